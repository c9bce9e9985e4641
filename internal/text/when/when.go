// Package when reads dates as people write them, and refuses those that can be read two ways.
package when

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	// Everything from the clock on: "T09:30:00Z", " 9:30 PM", ", 09:30 +01:00".
	clockPart = regexp.MustCompile(`(?i)(?:T|,? +(?:at +)?)(\d{1,2}:\d\d.*)$`)
	numeric   = regexp.MustCompile(`^(\d{1,2})[/. -]+(\d{1,2})[/. -]+(\d{4})$`)
	ordinal   = regexp.MustCompile(`(?i)(\d)(st|nd|rd|th)\b`)
	weekday   = regexp.MustCompile(`(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +`)

	separators = strings.NewReplacer("/", " ", ".", " ", "-", " ", ",", " ")
	dates      = []string{"2006 1 2", "20060102", "2 Jan 2006", "2 January 2006", "Jan 2 2006", "January 2 2006", "2006 Jan 2"}
	clocks     = []string{"15:04:05", "15:04", "3:04:05PM", "3:04PM"}
	zones      = []string{"", "Z07:00", "Z0700", "Z07", "UTC", "GMT"}
)

// Date reads a day, with or without a time. Without a zone it is UTC, and without a time the
// start of the day.
func Date(text string) (time.Time, error) {
	day, clock := strings.Join(strings.Fields(text), " "), "0:00"
	if m := clockPart.FindStringSubmatchIndex(day); m != nil {
		day, clock = day[:m[0]], strings.ToUpper(strings.ReplaceAll(day[m[2]:], " ", ""))
	}
	if m := numeric.FindStringSubmatch(day); m != nil {
		first, _ := strconv.Atoi(m[1]) // the pattern allows only digits
		second, _ := strconv.Atoi(m[2])
		if first != second && max(first, second) <= 12 {
			return time.Time{}, fmt.Errorf("the date %q is ambiguous: write %s-%02d-%02d or %[2]s-%02[4]d-%02[3]d", text, m[3], first, second)
		}
		day = fmt.Sprint(m[3], " ", min(first, second), " ", max(first, second))
	}
	day = strings.Join(strings.Fields(separators.Replace(ordinal.ReplaceAllString(weekday.ReplaceAllString(day, ""), "$1"))), " ")
	for _, d := range dates {
		if _, err := time.Parse(d, day); err != nil {
			continue
		}
		for _, c := range clocks {
			for _, z := range zones {
				// The zero time would read as "never".
				if at, err := time.Parse(d+" "+c+z, day+" "+clock); err == nil && at.Year() > 1 {
					return at.UTC(), nil
				}
			}
		}
	}
	return time.Time{}, fmt.Errorf("%q is not a date; write one such as 2031-01-31 or 2031-01-31T17:00:00Z", text)
}

var dateShape = regexp.MustCompile(`(?i)^([a-z]{3,9},? +)?(` +
	`(19|2\d)\d\d[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](19|2\d)\d\d|\d\d?/\d\d?/\d\d|20\d\d(0\d|1[012])[0-3]\d|` +
	`(\d\d?[a-z]{0,2}\.?[- ]+)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?[- ]+(\d\d?[a-z]{0,2},? +)?\d\d(\d\d)?)($|[T, ])`)

// LooksLikeDate reports whether a reader would take text for a date, even one that Date refuses.
func LooksLikeDate(text string) bool {
	return strings.ContainsAny(text, "0123456789") && dateShape.MatchString(text)
}

// After reads a Date, or a length of time from now, such as 90m, 72h or 30d.
func After(text string, now time.Time) (time.Time, error) { return relative(text, now, 1) }

// Before is After for a length of time that ends now.
func Before(text string, now time.Time) (time.Time, error) { return relative(text, now, -1) }

func relative(text string, now time.Time, sign int) (time.Time, error) {
	length, err := time.ParseDuration(text)
	if number, isDays := strings.CutSuffix(text, "d"); isDays {
		if days, daysErr := strconv.ParseUint(number, 10, 16); daysErr == nil {
			length, err = time.Duration(days)*24*time.Hour, nil
		}
	}
	if err != nil {
		at, err := Date(text)
		if err != nil {
			err = fmt.Errorf("%w, or a length of time such as 72h or 30d", err)
		}
		return at, err
	}
	at := now.Add(time.Duration(sign) * length).UTC()
	if length >= time.Minute {
		at = at.Truncate(time.Second)
	}
	return at, nil
}
