package fastpath

import (
	"encoding/base64"
	"encoding/binary"
	"strconv"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/cursor"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/cespare/xxhash/v2"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
)

// A page is where in a lookup a request starts.
//
// Its cursors are SpiceDB's own message, with the last ID as the one section and a request hash
// that SpiceDB would never compute. So each side knows its own cursors, and SpiceDB refuses a
// stale or misused one of ours with its usual error.
type page struct {
	hash  string
	at    datastore.Revision // nil on the first page
	after string
}

func (p *Path) pageOf(req *v1.LookupResourcesRequest) (page, bool) {
	hash, ok := requestHash(req)
	if !ok || req.GetOptionalCursor() == nil {
		return page{hash: hash}, ok
	}
	decoded, err := cursor.Decode(req.GetOptionalCursor())
	c := decoded.GetV1()
	if err != nil || c.GetCallAndParametersHash() != hash || len(c.GetSections()) != 1 {
		return page{}, false
	}
	at, err := p.source.RevisionFromString(c.GetRevision())
	return page{hash, at, c.GetSections()[0]}, err == nil
}

// requestHash covers what SpiceDB's does: everything but the cursor.
func requestHash(req *v1.LookupResourcesRequest) (string, bool) {
	b, err := (&v1.LookupResourcesRequest{
		Consistency:        req.GetConsistency(),
		ResourceObjectType: req.GetResourceObjectType(),
		Permission:         req.GetPermission(),
		Subject:            req.GetSubject(),
		OptionalLimit:      req.GetOptionalLimit(),
	}).MarshalVT()
	if err == nil && req.GetContext() != nil {
		b, err = proto.MarshalOptions{Deterministic: true}.MarshalAppend(b, req.GetContext())
	}
	return "r" + strconv.FormatUint(xxhash.Sum64(b), 36), err == nil
}

// Field numbers of SpiceDB's DecodedCursor and V1Cursor.
const (
	fieldV1       = 1
	fieldRevision = 1
	fieldSections = 2
	fieldHash     = 3
)

// A cursorWriter encodes by hand, because every result carries a cursor and only its ID varies.
type cursorWriter struct {
	shared, message, text []byte
}

func (pg page) cursors() cursorWriter {
	buffer := make([]byte, 512)
	return cursorWriter{
		shared:  appendField(appendField(buffer[:0:64], fieldRevision, pg.at.String()), fieldHash, pg.hash),
		message: buffer[64:64:256],
		text:    buffer[256:256],
	}
}

func (w *cursorWriter) after(id string) string {
	size := len(w.shared) + protowire.SizeTag(fieldSections) + protowire.SizeBytes(len(id))
	m := binary.AppendUvarint(protowire.AppendTag(w.message[:0], fieldV1, protowire.BytesType), uint64(size))
	w.message = appendField(append(m, w.shared...), fieldSections, id)
	w.text = base64.StdEncoding.AppendEncode(w.text[:0], w.message)
	return string(w.text)
}

func appendField(b []byte, number protowire.Number, value string) []byte {
	return protowire.AppendString(protowire.AppendTag(b, number, protowire.BytesType), value)
}
