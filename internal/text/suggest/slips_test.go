package suggest

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestSlips(t *testing.T) {
	slips := NewSlips([]string{"support", "Zoë", "sam1", "bob", "Bobs", "al"})
	for name, want := range map[string]string{
		"SUPPORT": "support", "supprt": "support", "supportt": "support", "supoprt": "support", "supp0rt": "support", "zoe": "Zoë", "bobs": "Bobs", "AL": "al",
		"suprt": "", "upports": "", "sam2": "", "sam12": "", "sam": "", "ax": "",
	} {
		require.Equal(t, want, slips.Near(name), name)
	}
}
