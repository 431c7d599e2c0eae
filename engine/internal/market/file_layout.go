package market

import (
	"slices"

	"github.com/margind/margind/engine/internal/codec"
	"github.com/margind/margind/events"
)

// This file is the risk files' part of a snapshot, for reading and for writing.

func (s *State) codePartialFiles(c *codec.Codec) {
	codec.Slice(c, &s.partialFiles, func(c *codec.Codec, f *partialFile) {
		c.Bool(&f.hasSeenRoll)
		codec.Slice(c, &f.parts, codeFileEvent)
		c.Require(len(f.parts) > 0)
	})
}

// codeFileEvent spares the rows, which are nearly all of a file, the cost of JSON.
func codeFileEvent(c *codec.Codec, stored **events.RiskFilePublished) {
	var head events.RiskFilePublished
	if !c.Reading() {
		head = **stored
	}
	groups := head.Contracts
	head.Contracts = nil
	codec.JSON(c, &head)
	codec.Slice(c, &groups, codeContractGroup)
	if c.Reading() {
		head.Contracts = groups
		*stored = &head
	}
}

func codeContractGroup(c *codec.Codec, stored *events.ContractGroup) {
	terms := *stored
	terms.Rows = nil
	codec.JSON(c, &terms)
	terms.Rows = stored.Rows
	codec.Slice(c, &terms.Rows, codec.Text)
	if c.Reading() {
		c.Require(!slices.Contains(terms.Rows, ""))
		*stored = terms
	}
}

func codeRiskFile(c *codec.Codec, f *riskFile) {
	codeStamp(c, &f.stamp)
	codeFileEvent(c, &f.RiskFilePublished)
}

func codeVenueFiles(c *codec.Codec, v *Venue) {
	codec.Slice(c, &v.pendingFiles, codeRiskFile)
	var inForce []riskFile
	if v.file != nil {
		inForce = []riskFile{v.file.riskFile}
	}
	codec.Slice(c, &inForce, codeRiskFile)
	if c.Reading() && len(inForce) > 0 && c.Err() == nil {
		v.file = newFileInForce(inForce[0])
	}
}

func codeListing(c *codec.Codec, p *Product) {
	var all []*series
	if p.listing != nil {
		all = p.listing.series
	}
	codec.Slice(c, &all, func(c *codec.Codec, s **series) {
		if c.Reading() {
			*s = new(series)
		}
		CodeKey(c, &(*s).key)
		codec.Slice(c, &(*s).groups, codeGroup)
		c.Require(len((*s).groups) > 0)
	})
	if c.Reading() && len(all) > 0 && c.Err() == nil {
		p.listing = newListing(all)
	}
}

func codeGroup(c *codec.Codec, stored **group) {
	if c.Reading() {
		*stored = new(group)
	}
	g := *stored
	codeContractGroup(c, &g.ContractGroup)
	codec.Text(c, &g.file)
	codec.Int(c, &g.effective)
	codeDating(c, &g.priced)
	c.Num(&g.rate)
	c.Num(&g.terms.Margin)
	if c.Reading() {
		g.deriveTerms()
	}
}
