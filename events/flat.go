package events

// splitFlat appends the members of an object in the form that most trades have: no space between its
// parts, and no value but strings with no escape and whole numbers. It reports false for anything else,
// valid or not, which is then the library's to judge.
func splitFlat(members []member, data []byte) ([]member, bool) {
	at := 0
	opener := byte('{')
	for at < len(data) && data[at] == opener {
		opener = ','
		colon := endOfPlainString(data, at+1)
		if colon < 0 || colon == len(data) || data[colon] != ':' {
			break
		}
		end := endOfPlainString(data, colon+1)
		if end < 0 {
			end = endOfWholeNumber(data, colon+1)
		}
		if end < 0 {
			break
		}
		members = append(members, member{name: data[at+2 : colon-1], value: data[colon+1 : end]})
		at = end
		if at == len(data)-1 && data[at] == '}' {
			return members, true
		}
	}
	return nil, false
}

// endOfPlainString returns the index after the closing quote, or -1.
func endOfPlainString(data []byte, at int) int {
	if at >= len(data) || data[at] != '"' {
		return -1
	}
	for at++; at < len(data); at++ {
		if c := data[at]; c == '"' {
			return at + 1
		} else if c < ' ' || c == '\\' {
			break
		}
	}
	return -1
}

// endOfWholeNumber returns the index after the last digit, or -1.
func endOfWholeNumber(data []byte, at int) int {
	digits, _ := cutDigits(data[at:])
	if len(digits) == 0 || digits[0] == '0' {
		return -1
	}
	return at + len(digits)
}
