package suggest

import (
	"cmp"
	"hash/maphash"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// OneSlip reports whether two names are the same, or differ by one letter that was added, left
// out, mistyped or swapped with its neighbor. Numbers that differ are meant to: sam1 and sam2.
func OneSlip(a, b string) bool {
	if !nearlyEqual(a, b) {
		return false
	}
	long, short := []rune(a), []rune(b)
	if len(long) < len(short) {
		long, short = short, long
	}
	for len(short) > 0 && long[0] == short[0] {
		long, short = long[1:], short[1:]
	}
	for len(short) > 0 && long[len(long)-1] == short[len(short)-1] {
		long, short = long[:len(long)-1], short[:len(short)-1]
	}
	swapped := len(long) == 2 && len(short) == 2 && long[0] == short[1] && long[1] == short[0]
	return len(long) == 0 || (len(long) == 1 || swapped) && slices.ContainsFunc(slices.Concat(long, short), func(r rune) bool { return !unicode.IsDigit(r) })
}

// nearlyEqual tells most names apart without an allocation: all but two letters' bytes must be the same.
func nearlyEqual(a, b string) bool {
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	for a != "" && b != "" && a[len(a)-1] == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	return max(len(a), len(b)) <= 2*utf8.UTFMax
}

// Slips finds, among many names, one that is OneSlip from another, whatever the letter case. Two
// such names are the same once each has lost at most one letter, so it files each under those forms.
type Slips struct {
	seed  maphash.Seed
	names []string
	forms []form // sorted
}

type form struct {
	hash uint32
	name int32
}

func compareForms(a, b form) int { return cmp.Compare(a.hash, b.hash) }

// NewSlips keeps names.
func NewSlips(names []string) *Slips {
	s := &Slips{seed: maphash.MakeSeed(), names: names}
	for i, name := range names {
		for _, hash := range s.hashes(strings.ToLower(name)) {
			s.forms = append(s.forms, form{hash, int32(i)})
		}
	}
	slices.SortFunc(s.forms, compareForms)
	return s
}

// hashes has the whole name's first.
func (s *Slips) hashes(name string) []uint32 {
	hashes := append(make([]uint32, 0, len(name)+1), uint32(maphash.String(s.seed, name)))
	var shorter []byte
	for i, r := range name {
		shorter = append(append(shorter[:0], name[:i]...), strings.TrimPrefix(name[i:], string(r))...)
		hashes = append(hashes, uint32(maphash.Bytes(s.seed, shorter)))
	}
	return hashes
}

// Near returns the closest such name, or "".
func (s *Slips) Near(name string) string {
	name = strings.ToLower(name)
	best := ""
	for _, hash := range s.hashes(name) {
		wanted := form{hash: hash}
		for i, _ := slices.BinarySearchFunc(s.forms, wanted, compareForms); i < len(s.forms) && compareForms(s.forms[i], wanted) == 0; i++ {
			switch other := s.names[s.forms[i].name]; {
			case strings.ToLower(other) == name:
				return other
			case (best == "" || other < best) && len(name) > 2 && OneSlip(name, strings.ToLower(other)):
				best = other
			}
		}
	}
	return best
}
