package when

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestSpellingsOfOneDate(t *testing.T) {
	for want, spellings := range map[string][]string{
		"2031-01-31T00:00:00Z": {
			"2031-01-31", " 2031/1/31 ", "2031.01.31", "20310131", "31/01/2031", "1/31/2031", "31.01.2031", "31-Jan-2031",
			"31 January 2031", "Jan 31, 2031", "january 31st 2031", "Friday, January 31, 2031", "1/31/2031 12:00:00 AM", "2031-01-31 0:00",
		},
		"2031-02-02T17:30:00Z": {
			"2031-02-02T17:30:00Z", "2031-02-02 17:30", "02/02/2031 5:30 pm", "2031-02-02T18:30:00+01:00",
			"2031-02-02 17:30:00 UTC", "2031-02-02T17:30:00.000Z", "2031-02-02 12:30:00 -0500", "2031-02-02 17:30:00+00",
		},
	} {
		for _, text := range spellings {
			at, err := Date(text)
			require.NoError(t, err)
			require.Equal(t, want, at.Format(time.RFC3339), text)
		}
	}
}

func TestDoubtfulDatesAreRefused(t *testing.T) {
	_, err := Date("01/02/2031")
	require.EqualError(t, err, `the date "01/02/2031" is ambiguous: write 2031-01-02 or 2031-02-01`)
	for _, text := range []string{"", "1.2.2031", "31/01/31", "47879", "2031", "2031-02-30", "13/13/2031", "2031-01-31 9:00 EST", "0001-01-01", "soon"} {
		_, err := Date(text)
		require.Error(t, err, text)
	}
}

func TestLengthsOfTime(t *testing.T) {
	now := time.Date(2030, 1, 10, 0, 0, 0, 0, time.UTC)
	after, err := After("72h", now)
	require.NoError(t, err)
	before, err := Before("3d", now)
	require.NoError(t, err)
	require.Equal(t, []time.Time{now.AddDate(0, 0, 3), now.AddDate(0, 0, -3)}, []time.Time{after, before})
}

func TestWhatLooksLikeADate(t *testing.T) {
	for _, text := range []string{"2031-01-31", "2031-01-31T09:00:00Z", "01/02/2031", "1/2/31", "31.01.2031 9:00", "31-Jan-31", "Friday, January 31, 2031", "20310131"} {
		require.True(t, LooksLikeDate(text), text)
	}
	for _, text := range []string{"", "May", "47879", "12345678", "10.0.0.1", "1.2.3", "555-12-34", "marketing 2"} {
		require.False(t, LooksLikeDate(text), text)
	}
}
