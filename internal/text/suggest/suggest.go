// Package suggest finds the name that a user probably meant.
package suggest

import (
	"fmt"
	"strings"

	"github.com/lithammer/fuzzysearch/fuzzy"
)

// Nearest returns "; did you mean X?" for the candidate closest to name, or "" if none is close.
func Nearest(name string, candidates []string) string {
	lower := strings.ToLower(name)
	best, bestDistance := "", max(2, len(name)/2)+1
	for _, candidate := range candidates {
		other := strings.ToLower(candidate)
		if len(other) > len(lower)+bestDistance+32 || len(lower) > len(other)+bestDistance {
			continue
		}
		distance := fuzzy.LevenshteinDistance(lower, other)
		if _, bare, ok := strings.Cut(other, "_"); ok { // "Admn" for o_admin
			distance = min(distance, fuzzy.LevenshteinDistance(lower, bare)+1)
		}
		if len(lower) > 2 && strings.Contains(other, lower) {
			distance = min(distance, 2)
		}
		if distance < bestDistance && candidate != name {
			best, bestDistance = candidate, distance
		}
	}
	if best == "" {
		return ""
	}
	return fmt.Sprintf("; did you mean %q?", best)
}
