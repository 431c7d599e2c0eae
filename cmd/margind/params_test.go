package main

import (
	"strings"
	"testing"

	"github.com/margind/margind/events/paramset"
)

func TestParamsList(t *testing.T) {
	margind(t, "", "params", "list").require(t, 0, append(paramset.Names(), "2021-01-04 (assumed)")...)
	margind(t, "", "params", "list", "--json").require(t, 0, `"products":45,"series":81`, `"effective_date_assumed":true`)
	margind(t, "", "params", "lst").require(t, 2)
}

func TestParamsShow(t *testing.T) {
	for _, name := range paramset.Names() {
		event := margind(t, "", "params", "show", name).out
		margind(t, event, "publish", "--check", "-").require(t, 0, "Checked 1 event")
		margind(t, event, "calc", "-").require(t, 0)
		sheet := margind(t, "", "params", "show", name, "--csv").out
		id, _, _ := strings.Cut(event, `"time"`)
		margind(t, sheet, "params", "import", "--strict", "-").require(t, 0, id)
	}
	margind(t, "", "params", "show", "bse-equity-derivatives-2021-04", "--table").require(t, 0, "corrected from 41G", "1 500 000")
	margind(t, "", "params", "show", "bse-mtf-undated", "--id", "again", "--time", "2022-02-23T11:00:00+01:00").require(t, 0, `"id":"again"`, "11:00:00+01:00")
	margind(t, "", "params", "holidays").require(t, 0, `"2022-03-14"`, "Only 2021 and 2022 were checked")
}

func TestParamsSheetKeepsTextAndEveryList(t *testing.T) {
	event := `{"type":"parameters.changed","id":"p","time":"2022-02-23T00:00:00Z","market":"m","kind":"derivatives","effective_date":"2022-02-23","mode":"replace",` +
		`"products":[{"code":"=1+1","margin":"1.085"}],"product_spreads":[{"credit_pct":"55","legs":[{"product":"=1+1","ratio":"2"},{"product":"B","ratio":"1"}]}],` +
		`"scenarios":{"extreme_multiple":"3","lookahead_days":2}}` + "\n"
	sheet := margind(t, event, "params", "show", "--csv", "-")
	sheet.require(t, 0, "\n'=1+1,")
	margind(t, sheet.out, "params", "import", "--id", "p", "-").require(t, 0, event)
}

const smallAnnouncement = "ALMA XS9900000100 1 250\n\nKÖRTE XS9900000119 33\n\nBudapest, 27 February 2031\n"

func TestParamsImport(t *testing.T) {
	imported := func(flags string) result {
		return margind(t, smallAnnouncement, strings.Fields("params import - "+flags)...)
	}
	imported("--market m --effective 2031-03-03").require(t, 0, `"margin":"1250"`, `"mode":"replace"`, "stdin:3: warning: KÖRTE: the check digit")
	margind(t, "Product\tISIN\tInitial margin to maximum price change\n"+smallAnnouncement, strings.Fields("params import - --market m --effective 2031-03-03")...).
		require(t, 0, `"code":"ALMA"`)
	imported("--market m").require(t, 1, "signed on 2031-02-27", "--effective")
	imported("--effective 2031-03-03").require(t, 2, "--market")
	if got := imported("--market m --effective 2031-03-03 --strict"); got.code != 1 || got.out != "" {
		t.Errorf("--strict gives %+v", got)
	}
	margind(t, "code,margin,market\nA,1,n\n", strings.Fields("params import - --market m --effective 2031-03-03")...).require(t, 1, `the file says "n"`)
	margind(t, "code,margin\nA,x\nB,-1\n", strings.Fields("params import - --market m --effective 2031-03-03")...).require(t, 1, "stdin:2: margin", "stdin:3: margin")
	margind(t, "account,product,quantity,price\nA,alma,2,1\n", "calc", "--json", "--market", "m", "--date", "2031-03-03",
		"--params", userFile(t, "announcement.txt", smallAnnouncement), "-").require(t, 0, `"requirement":"2500"`)
}

func TestParamsDiff(t *testing.T) {
	margind(t, "", "params", "diff", "bse-mtf-undated", "bse-mtf-2022-02").require(t, 0, "+157.1%", "6 added, 3 retired, 1 renamed, 11 changed.")
	margind(t, "", "params", "diff", "bse-mtf-undated", "bse-mtf-2022-02", "--json").require(t, 0,
		`{"change":"renamed","list":"products","name":"MERCEDES-BENZ GROUP AG","isin":"DE0007100000","field":"code","before":"DAIMLER AG ORD"`,
		`{"change":"retired","list":"products","name":"GLOSTER","isin":"HU0000173901"`)
	margind(t, "", "params", "diff", "bse-mtf-undated", "bse-mtf-undated").require(t, 0, "No differences.")
	margind(t, "code,margin\nOTP,3060\n", "params", "diff", "bse-cash-2022-01", "-").require(t, 0, "+100.0%", "0 added, 0 retired, 0 renamed, 1 changed.")
}
