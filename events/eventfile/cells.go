package eventfile

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/internal/locale"
	"github.com/margind/margind/events/internal/sheet"
)

var flagWords = map[string]bool{
	"true": true, "yes": true, "y": true, "1": true, "igaz": true, "igen": true,
	"false": false, "no": false, "n": false, "0": false, "hamis": false, "nem": false,
}

// readFlag returns "true", or else "", since false is what an absent flag means.
func readFlag(text string) (string, error) {
	isSet, known := flagWords[events.Fold(text)]
	switch {
	case !known:
		return "", errors.New("write true or false, yes or no, or 1 or 0")
	case isSet:
		return "true", nil
	}
	return "", nil
}

// readTimeOfDay returns a time as HH:MM, or else the text, for the decoder to refuse.
func readTimeOfDay(text string) string {
	rest, clock := locale.CutClock(text)
	if clock == nil || rest != "" || clock.Zone != nil || clock.SinceMidnight%time.Minute != 0 {
		return text
	}
	return events.TimeOfDay(clock.SinceMidnight / time.Minute).String()
}

// factor reads a number, or two with a slash between them.
func (s *sheetFile) factor(name field, cell sheet.Cell, text string) (string, error) {
	// A spreadsheet takes 1/3 for a day of this year, and saves its count of days.
	const firstLikelyDay, lastLikelyDay = 40_000, 60_000
	if days, err := strconv.Atoi(text); err == nil && days > firstLikelyDay && days < lastLikelyDay && days%1000 != 0 {
		return "", fmt.Errorf("a spreadsheet may have taken a fraction for a date; format the column as text, and enter it again, or write %d/1", days)
	}
	parts := strings.SplitN(text, "/", 2)
	for i, part := range parts {
		number, err := s.number(name, sheet.Cell{Text: strings.TrimSpace(part), Kind: cell.Kind})
		if errors.Is(err, errNoNumber) {
			return "", errors.New("write a number or a fraction, such as 0.5 or 1/3, in a column that is formatted as text")
		}
		if err != nil {
			return "", err
		}
		parts[i] = number
	}
	return strings.Join(parts, "/"), nil
}
