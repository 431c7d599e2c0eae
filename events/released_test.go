package events_test

import (
	"crypto/sha256"
	"flag"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/margind/margind/events"
)

var record = flag.Bool("record", false, "write testdata/released.txt; this makes sense only in a checkout of the release")

// TestEdition1ReadsAsTheReleaseDid compares what edition 1 makes of thousands of messages with what 899bdf8 made of them.
//
// testdata/released.txt has, for each line of testdata/messages.jsonl, the release's verdict and a digest of its
// verdicts on that message's variations. To record it, copy this file and the messages into a checkout
// of the release, define inEdition1 there to return its argument, and run the test with -record.
func TestEdition1ReadsAsTheReleaseDid(t *testing.T) {
	t.Parallel()
	var got []string
	for _, message := range lines(t, "testdata/messages.jsonl") {
		digest := sha256.New()
		for _, variation := range variations(message) {
			fmt.Fprintln(digest, verdict(decodeAlone(variation)))
			for _, subject := range []string{events.MarketSubject, "margin.v1.in.account.ACME"} {
				fmt.Fprintln(digest, verdict(events.DecodeMessage(subject, []byte(variation))))
			}
		}
		got = append(got, fmt.Sprintf("%.8x %s", digest.Sum(nil), verdict(decodeAlone(message))))
	}
	if *record {
		if err := os.WriteFile("testdata/released.txt", []byte(strings.Join(got, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	want := lines(t, "testdata/released.txt")
	if len(got) != len(want) {
		t.Fatalf("%d messages, and %d recorded verdicts", len(got), len(want))
	}
	for i := range want {
		if got[i] != want[i] {
			t.Errorf("message %d:\ngot  %s\nwant %s", i+1, got[i], want[i])
		}
	}
}

func lines(t *testing.T, file string) []string {
	t.Helper()
	data, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	return strings.Split(strings.TrimSpace(string(data)), "\n")
}

func decodeAlone(message string) events.Input {
	in, err := events.Decode([]byte(message))
	if err != nil {
		return err.(*events.BadEvent) //nolint:errorlint // Decode promises this very type
	}
	return in
}

// verdict writes all that an engine can learn from an input under edition 1.
func verdict(in events.Input) string {
	in = inEdition1(in)
	bad, isBad := in.(*events.BadEvent)
	if !isBad {
		data, err := events.Encode(in)
		return fmt.Sprintf("accepted %s %v", data, err)
	}
	return fmt.Sprintf("%s %q %q %q %d %q %s", bad.Reason, bad.Claimed, bad.Account, bad.ID, bad.Time.Unix(), bad.Message, events.Excerpt(bad))
}

var scalarMember = regexp.MustCompile(`"(\w+)": ?("[^"]*"|[-\w.]+)`)

// variations returns a message with one fault or addition at a time, at each of its fields.
func variations(message string) []string {
	all := []string{message, " " + message + "\n", message[:len(message)/2]}
	for _, at := range scalarMember.FindAllStringSubmatchIndex(message, -1) {
		before := message[:at[0]]
		member := message[at[0]:at[1]]
		after := message[at[1]:]
		name := message[at[2]:at[3]]
		changed := []string{member + "," + member, strings.Replace(member, name, name[1:], 1)}
		for _, value := range []string{`null`, `0`, `"-1"`, `"huf"`, `""`, `[]`} {
			changed = append(changed, `"`+name+`":`+value)
		}
		for _, added := range []string{
			`"period":"202406"`, `"period":null`, `"periot":1`, `"replace":false`, `"replac":true`,
			`"price_band":3`, `"price_ban":3`, `"settlement_days":null`, `"settlement_day":1`,
		} {
			changed = append(changed, member+","+added)
		}
		for _, text := range changed {
			all = append(all, before+text+after)
		}
	}
	return all
}
