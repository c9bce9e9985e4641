package store

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
)

// bbolt has no checksums of its own for keys and values, and one flipped bit could be a grant. So
// values are sealed: they end in a checksum of their key and themselves.

var (
	castagnoli  = crc32.MakeTable(crc32.Castagnoli)
	errChecksum = errors.New("a checksum does not match")
)

func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, value)
}

func seal(key, value []byte) []byte {
	return binary.BigEndian.AppendUint32(value, checksum(key, value))
}

func unseal(key, value []byte) ([]byte, error) {
	end := len(value) - crc32.Size
	if end < 0 || binary.BigEndian.Uint32(value[end:]) != checksum(key, value[:end]) {
		return nil, errChecksum
	}
	return value[:end], nil
}

// sealOf returns the checksum that a sealed value ends in.
func sealOf(value []byte) uint64 {
	return uint64(binary.BigEndian.Uint32(value[len(value)-crc32.Size:]))
}
