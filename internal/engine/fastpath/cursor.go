package fastpath

import (
	"encoding/base64"
	"encoding/binary"
	"math"
	"strconv"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/cursor"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/zedtoken"
	"github.com/cespare/xxhash/v2"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
)

// A page is where in a lookup a request starts.
//
// Its cursors are SpiceDB's own message, with the last ID as the one section and a request hash
// that SpiceDB would never compute. So each side knows its own cursors, and SpiceDB refuses a
// misused one of ours with its usual error.
type page struct {
	request []byte // all but its cursor
	hash    string
	at      datastore.Revision // nil on the first page
	after   string
	limit   int
}

// resourcesPage reports false if the request has a cursor that is not one of ours for it. The hash
// covers what SpiceDB's does.
func resourcesPage(req *v1.LookupResourcesRequest, revisions zedtoken.RevisionHolder) (page, bool) {
	b, err := (&v1.LookupResourcesRequest{
		Consistency:        req.GetConsistency(),
		ResourceObjectType: req.GetResourceObjectType(),
		Permission:         req.GetPermission(),
		Subject:            req.GetSubject(),
		OptionalLimit:      req.GetOptionalLimit(),
	}).MarshalVT()
	pg := page{request: b, limit: int(req.GetOptionalLimit())}
	ok := err == nil && pg.locate("r", req, revisions)
	return pg, ok
}

func subjectsPage(req *v1.LookupSubjectsRequest, revisions zedtoken.RevisionHolder) (page, error) {
	b, err := (&v1.LookupSubjectsRequest{
		Consistency:             req.GetConsistency(),
		Resource:                req.GetResource(),
		Permission:              req.GetPermission(),
		SubjectObjectType:       req.GetSubjectObjectType(),
		OptionalSubjectRelation: req.GetOptionalSubjectRelation(),
		OptionalConcreteLimit:   req.GetOptionalConcreteLimit(),
		WildcardOption:          req.GetWildcardOption(),
	}).MarshalVT()
	pg := page{request: b, limit: int(min(req.GetOptionalConcreteLimit(), math.MaxInt32-1))}
	if err != nil || !pg.locate("s", req, revisions) {
		return page{}, cursor.NewInvalidCursorErr(cursor.ErrHashMismatch)
	}
	return pg, nil
}

type pagedRequest interface {
	GetContext() *structpb.Struct
	GetOptionalCursor() *v1.Cursor
}

func (pg *page) locate(method string, req pagedRequest, revisions zedtoken.RevisionHolder) bool {
	var err error
	if req.GetContext() != nil {
		pg.request, err = proto.MarshalOptions{Deterministic: true}.MarshalAppend(pg.request, req.GetContext())
	}
	pg.hash = method + strconv.FormatUint(xxhash.Sum64(pg.request), 36)
	if err != nil || req.GetOptionalCursor() == nil {
		return err == nil
	}
	decoded, err := cursor.Decode(req.GetOptionalCursor())
	c := decoded.GetV1()
	if err != nil || c.GetCallAndParametersHash() != pg.hash || len(c.GetSections()) != 1 {
		return false
	}
	pg.after = c.GetSections()[0]
	pg.at, err = revisions.RevisionFromString(c.GetRevision())
	return err == nil
}

// key names the whole lookup. It holds the request itself, since a hash can be made to collide.
func (pg *page) key() string { return pg.hash + " " + pg.at.String() + " " + string(pg.request) }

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

func (pg *page) cursors() cursorWriter {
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
