// Package luhn checks the last digit of an ISIN.
package luhn

import "github.com/margind/margind/events"

// Fits applies the Luhn check of ISO 6166 to a well-formed ISIN.
func Fits(isin events.ISIN) bool {
	var digits []int
	for _, c := range isin {
		if c >= 'A' {
			digits = append(digits, int(c-'A'+10)/10, int(c-'A'+10)%10)
		} else {
			digits = append(digits, int(c-'0'))
		}
	}
	sum := 0
	for i, digit := range digits {
		if (len(digits)-i)%2 == 0 {
			digit = digit*2/10 + digit*2%10
		}
		sum += digit
	}
	return sum%10 == 0
}
