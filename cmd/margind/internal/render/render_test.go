package render

import (
	"strings"
	"testing"

	"github.com/shopspring/decimal"
)

func TestText(t *testing.T) {
	for _, c := range [][2]string{
		{Amount(decimal.RequireFromString("-1928000.25")), "-1 928 000.25"},
		{Amount(decimal.RequireFromString("928000")), "928 000"},
		{Change(decimal.NewFromInt(5)), "+5"},
		{Count(1200, "call"), "1 200 calls"},
		{Text("RÁBA\x1b[2J\n\u202e"), `RÁBA\x1b[2J\n\u202e`},
		{Cell(" =1+1"), "' =1+1"},
		{Cell("-A"), "'-A"},
		{Cell("OTP"), "OTP"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

func TestTableAlignsByCharacter(t *testing.T) {
	table := NewTable("PRODUCT", ">MARGIN")
	table.Add("ŐRMESTER", "300")
	var out strings.Builder
	if err := table.Write(&out); err != nil || out.String() != "PRODUCT   MARGIN\nŐRMESTER     300\n" {
		t.Fatalf("got %q, %v", out.String(), err)
	}
}
