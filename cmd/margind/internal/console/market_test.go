package console_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/margind/margind/cmd/margind/internal/console"
	"github.com/margind/margind/events"
)

func TestMarketEventsAreListedAndTheVoidedMarked(t *testing.T) {
	s := newSite(t, 3, console.Access{})
	wrong := s.traffic.MarginChange(9000)
	wrong.ID = "<b>wrong</b>"
	inputs := []events.Input{wrong}
	for margin := range 55 {
		inputs = append(inputs, s.traffic.MarginChange(100+margin))
	}
	void := &events.EventVoided{Header: s.traffic.Head(), EventID: wrong.ID, Note: "a typing slip"}
	s.publish(append(inputs, void)...)

	page := s.await("/events?prices=hide", "a typing slip", "Older")
	if strings.Contains(page, "voided by") || strings.Contains(page, "<b>wrong") {
		t.Errorf("the first page marks a sound event, or takes an id for markup:\n%s", page)
	}
	for range 10 { // a publish that was retried makes more pages
		older := regexp.MustCompile(`rel="next" href="(.*?)"`).FindStringSubmatch(page)
		if older == nil {
			break
		}
		page += s.await("/events" + strings.ReplaceAll(older[1], "&amp;", "&"))
		page = strings.Replace(page, older[0], "", 1)
	}
	for _, want := range []string{"<s>&lt;b&gt;wrong&lt;/b&gt;</s>", "voided by " + string(void.ID), "day.started"} {
		if !strings.Contains(page, want) {
			t.Errorf("the pages lack %q", want)
		}
	}
}
