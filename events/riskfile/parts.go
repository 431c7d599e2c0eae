package riskfile

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/margind/margind/events"
)

// partBytes bounds the lists of one part, so that it passes a server whose max_payload is 128 KB.
const partBytes = 120_000

// Events returns the parts that carry the file.
// Their ID is made from their content, so to publish a file twice is harmless. Their time is the
// file's own, unless the file is of the week around now: then its calls must count from now.
func (f *File) Events(now time.Time) ([]*events.RiskFilePublished, error) {
	parts := f.split()
	if len(parts) > events.MaxRiskFileParts {
		return nil, errorAt(0, "the file needs %d events, and the limit is %d; cut it to the products that you clear", len(parts), events.MaxRiskFileParts)
	}
	label := events.RiskFileLabel{
		Market: f.Market, EffectiveDate: f.Date, Currency: f.Currency, Parts: len(parts),
		CreatedDate: events.DateOf(f.Created), CreatedTime: events.TimeOfDay(f.Created.Hour()*60 + f.Created.Minute()),
	}
	digest := sha256.New()
	for i, part := range parts {
		part.RiskFileLabel = label
		part.Part = i + 1
		err := json.NewEncoder(digest).Encode(part)
		if err != nil {
			return nil, err
		}
	}
	label.Digest = hex.EncodeToString(digest.Sum(nil)[:12])

	const week = 7 * 24 * time.Hour
	header := events.Header{ID: events.ID(fmt.Sprintf("%s-%s-%.12s", label.Market, f.Date, label.Digest)), Time: f.Created}
	if now.Sub(f.Date.Time()).Abs() <= week {
		header.Time = now.UTC().Truncate(time.Second)
	}
	for _, part := range parts {
		part.Header = header
		part.RiskFileLabel = label
	}
	return parts, nil
}

// splitter fills one part after another.
type splitter struct {
	parts []*events.RiskFilePublished
	room  int
}

// partFor returns the part that takes so many more bytes.
func (s *splitter) partFor(bytes int) *events.RiskFilePublished {
	if bytes > s.room {
		s.parts = append(s.parts, &events.RiskFilePublished{})
		s.room = partBytes
	}
	s.room -= bytes
	return s.parts[len(s.parts)-1]
}

func jsonBytes[T any](item T) int {
	data, _ := json.Marshal(item) // the rows of an event always marshal
	return len(data) + len(",")
}

func (f *File) split() []*events.RiskFilePublished {
	var s splitter
	for _, commodity := range f.Commodities {
		part := s.partFor(jsonBytes(commodity))
		part.Commodities = append(part.Commodities, commodity)
	}
	for _, spread := range f.IntraSpreads {
		part := s.partFor(jsonBytes(spread))
		part.IntraSpreads = append(part.IntraSpreads, spread)
	}
	for _, spread := range f.InterSpreads {
		part := s.partFor(jsonBytes(spread))
		part.InterSpreads = append(part.InterSpreads, spread)
	}
	for _, group := range f.Contracts {
		s.addGroup(group)
	}
	return s.parts
}

// addGroup repeats the group's terms in each part that gets some of its rows.
func (s *splitter) addGroup(group events.ContractGroup) {
	rowBytes := func(row events.RiskRow) int { return len(row) + len(`"",`) }
	rows := group.Rows
	group.Rows = nil
	termBytes := jsonBytes(group)
	for len(rows) > 0 {
		part := s.partFor(termBytes + rowBytes(rows[0]))
		count := 1
		for count < len(rows) && rowBytes(rows[count]) <= s.room {
			s.room -= rowBytes(rows[count])
			count++
		}
		group.Rows = rows[:count:count]
		part.Contracts = append(part.Contracts, group)
		rows = rows[count:]
	}
}

// Join makes a file of all its parts, in any order.
func Join(parts []*events.RiskFilePublished) (*File, error) {
	if len(parts) == 0 {
		return nil, errors.New("there is no part of a risk file")
	}
	parts = slices.SortedFunc(slices.Values(parts), func(a, b *events.RiskFilePublished) int { return cmp.Compare(a.Part, b.Part) })
	first := parts[0]
	f := &File{
		Market: first.Market, Date: first.EffectiveDate, Currency: first.Currency,
		Created: first.CreatedDate.Time().Add(time.Duration(first.CreatedTime) * time.Minute),
	}
	for i, part := range parts {
		if part.ID != first.ID || part.RiskFileLabel != first.RiskFileLabel {
			return nil, fmt.Errorf("the events are parts of several risk files, %q and %q; give each in a file of its own", first.ID, part.ID)
		}
		if part.Part != i+1 || len(parts) != part.Parts {
			return nil, fmt.Errorf("risk file %q has %d parts, but the %d events are not one of each; import the file again", first.ID, first.Parts, len(parts))
		}
		f.Commodities = append(f.Commodities, part.Commodities...)
		f.IntraSpreads = append(f.IntraSpreads, part.IntraSpreads...)
		f.InterSpreads = append(f.InterSpreads, part.InterSpreads...)
		f.Contracts = append(f.Contracts, part.Contracts...)
	}
	return f, nil
}
