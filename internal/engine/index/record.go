package index

import (
	"encoding/binary"
	"fmt"
	"strings"
	"time"

	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
)

// A record is one relationship as a string: a key of six NUL-terminated fields, then a
// trailer with the expiry and the caveat, if it has any. No key is a prefix of another, so
// records sort as their keys do.
//
//	trailer = flags [seconds:8 nanoseconds:4] [caveat protobuf]
const (
	flagExpires = 1 << iota
	flagCaveat

	expirySize = 12
)

const (
	resourceType = iota
	resourceID
	relation
	subjectType
	subjectRelation
	subjectID
	fieldCount
)

// An order says which fields a direction sorts by, first to last.
type order [fieldCount]int

var orders = [...]order{
	byResource: {resourceType, resourceID, relation, subjectType, subjectRelation, subjectID},
	bySubject:  {subjectType, subjectID, subjectRelation, resourceType, relation, resourceID},
}

// A row is a record taken apart. Its strings share the record's memory.
type row struct {
	field   [fieldCount]string
	trailer string
}

func rowOf(ref tuple.RelationshipReference) row {
	return row{field: [fieldCount]string{
		resourceType:    ref.Resource.ObjectType,
		resourceID:      ref.Resource.ObjectID,
		relation:        ref.Resource.Relation,
		subjectType:     ref.Subject.ObjectType,
		subjectRelation: ref.Subject.Relation,
		subjectID:       ref.Subject.ObjectID,
	}}
}

func encodeRow(rel tuple.Relationship) (row, error) {
	r := rowOf(rel.RelationshipReference)
	for _, f := range r.field {
		if strings.IndexByte(f, 0) >= 0 {
			return row{}, fmt.Errorf("relationship field %q holds a NUL byte", f)
		}
	}
	caveated := rel.OptionalCaveat.GetCaveatName() != ""
	if !caveated && rel.OptionalExpiration == nil {
		return r, nil
	}
	trailer := make([]byte, 1, 1+expirySize)
	if at := rel.OptionalExpiration; at != nil {
		trailer[0] |= flagExpires
		trailer = binary.BigEndian.AppendUint64(trailer, uint64(at.Unix()))
		trailer = binary.BigEndian.AppendUint32(trailer, uint32(at.Nanosecond()))
	}
	if caveated {
		trailer[0] |= flagCaveat
		caveat := &core.ContextualizedCaveat{CaveatName: rel.OptionalCaveat.GetCaveatName()}
		if context := rel.OptionalCaveat.GetContext(); len(context.GetFields()) > 0 {
			caveat.Context = context
		}
		var err error
		// Deterministic, so that touching an unchanged relationship is seen to change nothing.
		trailer, err = proto.MarshalOptions{Deterministic: true}.MarshalAppend(trailer, caveat)
		if err != nil {
			return row{}, fmt.Errorf("encode caveat %q: %w", rel.OptionalCaveat.GetCaveatName(), err)
		}
	}
	r.trailer = string(trailer)
	return r, nil
}

func (o *order) compare(a, b *row) int {
	for _, f := range o {
		if c := strings.Compare(a.field[f], b.field[f]); c != 0 {
			return c
		}
	}
	return 0
}

func (r *row) kind() kindNames {
	return kindNames{r.field[resourceType], r.field[relation], r.field[subjectType], r.field[subjectRelation]}
}

// edit returns the row's record, and its key.
func (r *row) edit() Edit {
	size := fieldCount
	for _, f := range &r.field {
		size += len(f)
	}
	var b strings.Builder
	b.Grow(size + len(r.trailer))
	for _, f := range &r.field {
		b.WriteString(f)
		b.WriteByte(0)
	}
	b.WriteString(r.trailer)
	return Edit{Key: b.String()[:size], Record: b.String()}
}

func split(record string) row {
	var r row
	for f := range r.field {
		end := strings.IndexByte(record, 0)
		r.field[f], record = record[:end], record[end+1:]
	}
	r.trailer = record
	return r
}

func hasFlag(trailer string, flag byte) bool {
	return trailer != "" && trailer[0]&flag != 0
}

func expiryOf(trailer string) time.Time {
	b := []byte(trailer[1 : 1+expirySize])
	return time.Unix(int64(binary.BigEndian.Uint64(b)), int64(binary.BigEndian.Uint32(b[8:]))).UTC()
}

func expiredAt(trailer string, now time.Time) bool {
	return hasFlag(trailer, flagExpires) && !expiryOf(trailer).After(now)
}

func (r *row) reference() tuple.RelationshipReference {
	return tuple.RelationshipReference{
		Resource: tuple.ObjectAndRelation{ObjectType: r.field[resourceType], ObjectID: r.field[resourceID], Relation: r.field[relation]},
		Subject:  tuple.ObjectAndRelation{ObjectType: r.field[subjectType], ObjectID: r.field[subjectID], Relation: r.field[subjectRelation]},
	}
}

// lastExpiry stands for any later one. Earlier releases stored times that JSON cannot hold.
var lastExpiry = time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC)

func (r *row) relationship() (tuple.Relationship, error) {
	rel := tuple.Relationship{RelationshipReference: r.reference()}
	if hasFlag(r.trailer, flagExpires) {
		rel.OptionalExpiration = new(expiryOf(r.trailer))
		if rel.OptionalExpiration.Unix() > lastExpiry.Unix() {
			*rel.OptionalExpiration = lastExpiry
		}
	}
	var err error
	if rel.OptionalCaveat, err = caveatOf(r.trailer).Decode(); err != nil {
		return tuple.Relationship{}, fmt.Errorf("decode the caveat of %s: %w", tuple.StringWithoutCaveatOrExpiration(rel), err)
	}
	return rel, nil
}

// A Caveat is a relationship's caveat name and context, encoded. It is "" when there is none.
type Caveat string

func caveatOf(trailer string) Caveat {
	switch {
	case !hasFlag(trailer, flagCaveat):
		return ""
	case hasFlag(trailer, flagExpires):
		return Caveat(trailer[1+expirySize:])
	}
	return Caveat(trailer[1:])
}

// Decode returns nil for no caveat.
func (c Caveat) Decode() (*core.ContextualizedCaveat, error) {
	if c == "" {
		return nil, nil
	}
	caveat := &core.ContextualizedCaveat{Context: &structpb.Struct{}}
	return caveat, caveat.UnmarshalVT([]byte(c))
}

// EditOf returns the edit that stores a relationship.
func EditOf(rel tuple.Relationship) (Edit, error) {
	r, err := encodeRow(rel)
	return r.edit(), err
}

// KeyOf returns the key that a record begins with.
func KeyOf(record string) string {
	return record[:len(record)-len(split(record).trailer)]
}

// Reference returns the ends and the relation of a key, or of a record.
func Reference(key string) tuple.RelationshipReference { return new(split(key)).reference() }

// Expired reports whether a record's relationship has ended by now.
func Expired(record string, now time.Time) bool {
	return expiredAt(split(record).trailer, now)
}

// Decode returns the relationship of a record.
func Decode(record string) (tuple.Relationship, error) {
	r := split(record)
	return r.relationship()
}
