package store

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func auditOfOrganization(t *testing.T, s *Store, organization string) []Transaction {
	t.Helper()
	var trail []Transaction
	for tr, err := range s.AuditOf(organization, time.Time{}, time.Time{}) {
		require.NoError(t, err)
		trail = append(trail, tr)
	}
	return trail
}
