package dataset

import (
	"encoding/binary"
	"math/rand/v2"
	"strconv"
	"strings"

	"github.com/cespare/xxhash/v2"
	"github.com/google/uuid"
)

// id names the object of a kind and a number: by a UUID, or by those two after start.
func (s *Shape) id(start string, kind byte, number int) string {
	if !s.UUIDs {
		return start + string(kind) + strconv.Itoa(number)
	}
	var id uuid.UUID
	random := rand.NewPCG(xxhash.Sum64String(s.Prefix)+uint64(kind), uint64(number))
	binary.BigEndian.PutUint64(id[:], random.Uint64())
	binary.BigEndian.PutUint64(id[8:], random.Uint64())
	id[6], id[8] = id[6]&0x0f|0x40, id[8]&0x3f|0x80 // the version and the variant
	return s.sign(id).String()
}

// sign ends a UUID in a hash of its start and of the set's prefix. It then shares no text with the
// set's other UUIDs, and can still be told from anyone else's.
func (s *Shape) sign(id uuid.UUID) uuid.UUID {
	const start = 10
	var hash xxhash.Digest
	hash.ResetWithSeed(xxhash.Sum64String(s.Prefix))
	_, _ = hash.Write(id[:start]) // which never fails
	var end [8]byte
	binary.BigEndian.PutUint64(end[:], hash.Sum64())
	copy(id[start:], end[:])
	return id
}

// Owns reports whether a resource's ID is one of this set's.
func (s *Shape) Owns(id string) bool {
	if !s.UUIDs {
		return strings.HasPrefix(id, s.Prefix)
	}
	first, _, _ := strings.Cut(id, "/")
	parsed, err := uuid.Parse(first)
	return err == nil && s.sign(parsed) == parsed
}
