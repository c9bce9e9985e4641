// Package tuples reads and writes relationships: their IDs, their text formats, imports and
// backups. It works over an authzed client, so on Remit and on any SpiceDB.
package tuples

import (
	"strconv"
	"strings"
)

// MaxIDSize is the length, in bytes, of the longest ID that SpiceDB stores.
const MaxIDSize = 1024

const (
	nameByte = 1 << iota // stands for itself in an encoded name
	idByte               // is legal in a stored ID
	wordByte             // is legal in the name of a type or a relation
)

var byteClass = func() (class [256]byte) {
	for _, b := range []byte("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_|+-") {
		class[b] = nameByte | idByte
	}
	for _, b := range []byte("abcdefghijklmnopqrstuvwxyz0123456789_") {
		class[b] |= wordByte
	}
	class['/'], class['='] = idByte, idByte
	return class
}()

func allOf(s string, class byte) bool {
	for i := range len(s) {
		if byteClass[s[i]]&class == 0 {
			return false
		}
	}
	return true
}

// IsID reports whether id can be stored as it is. The wildcard "*" is not an ID.
func IsID(id string) bool {
	return id != "" && len(id) <= MaxIDSize && allOf(id, idByte)
}

// EncodeName returns the stored form of a name: every byte outside A-Z a-z 0-9 _ | + - is
// written as =XX. Different names never get the same ID.
func EncodeName(name string) string {
	if allOf(name, nameByte) {
		return name
	}
	const hex = "0123456789ABCDEF"
	var id strings.Builder
	for _, b := range []byte(name) {
		if byteClass[b]&nameByte != 0 {
			id.WriteByte(b)
		} else {
			id.Write([]byte{'=', hex[b>>4], hex[b&0xF]})
		}
	}
	return id.String()
}

// DecodeName undoes EncodeName. An ID that EncodeName cannot have made is returned as it is.
func DecodeName(id string) string {
	if !strings.Contains(id, "=") {
		return id
	}
	name := make([]byte, 0, len(id))
	for i := 0; i < len(id); i++ {
		b := id[i]
		if b == '=' && i+2 < len(id) {
			n, _ := strconv.ParseUint(id[i+1:i+3], 16, 8) // bad digits fail the comparison below
			b, i = byte(n), i+2
		}
		name = append(name, b)
	}
	if EncodeName(string(name)) != id {
		return id
	}
	return string(name)
}

// ToID returns text as it is when it is a legal ID or the wildcard, and otherwise encodes it as
// the role layer would. A user's name is one name; other IDs are names joined by slashes.
//
// It is for what an operator types. For a name that comes from an end user, call EncodeName:
// ToID would let "a=40b" pass for "a@b".
func ToID(objectType, text string) string {
	if text == "*" || allOf(text, idByte) {
		return text
	}
	if objectType == "user" {
		return EncodeName(text)
	}
	names := strings.Split(text, "/")
	for i, name := range names {
		names[i] = EncodeName(name)
	}
	return strings.Join(names, "/")
}
