package events

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"
	"golang.org/x/text/unicode/norm"
)

// Fold returns the form in which product codes and series names are compared:
// without case, accents or spaces, and with one kind of apostrophe.
func Fold[T ~string](name T) string {
	var folded strings.Builder
	folded.Grow(len(name))
	for _, r := range norm.NFD.String(string(name)) {
		switch {
		case r < utf8.RuneSelf && r > ' ' && r != '`':
			folded.WriteRune(unicode.ToLower(r))
		case strings.ContainsRune("`´‘’‛ʼʹ′", r):
			folded.WriteByte('\'')
		case !unicode.IsSpace(r) && !unicode.In(r, unicode.Mn, unicode.Cf):
			folded.WriteRune(unicode.ToLower(r))
		}
	}
	return folded.String()
}

// Nearest returns the first of the known names that are fewest edits from name,
// and whether it is close enough to be a likely misspelling.
func Nearest[T ~string](name T, known []T) (nearest T, likely bool) {
	folded := Fold(clip(string(name), maxNameChars))
	fewest := -1
	for _, candidate := range known {
		if edits := levenshtein.ComputeDistance(folded, Fold(candidate)); fewest < 0 || edits < fewest {
			nearest = candidate
			fewest = edits
		}
	}
	return nearest, fewest >= 0 && fewest <= 1+len(folded)/4
}

// clip cuts text to at most limit bytes of valid UTF-8, and marks the cut.
func clip(text string, limit int) string {
	if len(text) <= limit {
		return strings.ToValidUTF8(text, "\uFFFD")
	}
	for limit > 0 && !utf8.RuneStart(text[limit]) {
		limit--
	}
	return strings.ToValidUTF8(text[:limit], "\uFFFD") + "…"
}
