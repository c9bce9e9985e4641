package authzen

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"iter"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/cursor"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/go-json-experiment/json"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
)

// maxPage is the size of a page unless a request asks for less. It is also the engine's limit.
const maxPage = 1000

type pageRequest struct {
	Token string `json:"token"`
	Limit int    `json:"limit"`
}

// A place is where a page starts, and what a token holds. Results are sorted by stored ID, so After
// is enough; the engine's Cursor spares a page the cost of the whole search.
type place struct {
	Search []byte `json:"s"` // a hash of what must not change between pages
	Limit  int    `json:"l"`
	After  string `json:"a"`
	Cursor string `json:"c,omitempty"`
}

func (s *search) locate(req pageRequest) error {
	if req.Limit < 0 {
		return invalid("page.limit is %d; it cannot be negative", req.Limit)
	}
	identity, err := proto.MarshalOptions{Deterministic: true}.Marshal(s.caveatContext)
	if err != nil {
		return err
	}
	hash := sha256.Sum256(fmt.Appendf(identity, "%q", []string{s.open, s.Subject.Type, s.Subject.ID, s.Resource.Type, s.Resource.ID, cmp.Or(s.Action, &action{}).Name}))
	s.place = place{Search: hash[:12], Limit: min(cmp.Or(req.Limit, maxPage), maxPage)}
	if req.Token == "" {
		return nil
	}
	var from place
	text, err := base64.RawURLEncoding.DecodeString(req.Token)
	switch {
	case err != nil || json.Unmarshal(text, &from) != nil || from.Limit < 1 || from.Limit > maxPage:
		return invalid("page.token is not the next_token of a response")
	case !slices.Equal(from.Search, s.Search) || req.Limit != 0 && from.Limit != s.Limit:
		return invalid("page.token is for another search; apart from the token, a request must be the same as the first")
	}
	s.place = from
	return nil
}

func (p place) tokenAfter(last hit) (string, error) {
	p.After, p.Cursor = last.id, last.cursor
	text, err := json.Marshal(p)
	return base64.RawURLEncoding.EncodeToString(text), err
}

// A hit is a stored ID or a permission that a search has found.
type hit struct {
	id      string
	certain bool
	missing []string
	except  []string // the plain names that a wildcard leaves out
	cursor  string
}

func newHit(id string, permissionship v1.LookupPermissionship, caveat *v1.PartialCaveatInfo, after *v1.Cursor) hit {
	certain := permissionship == v1.LookupPermissionship_LOOKUP_PERMISSIONSHIP_HAS_PERMISSION
	return hit{id: id, certain: certain, missing: caveat.GetMissingRequiredContext(), cursor: after.GetToken()}
}

// A lookup asks the engine. A limit of 0 is none.
type lookup func(limit uint32, cursor *v1.Cursor) iter.Seq2[hit, error]

type page struct {
	hits []hit
	more bool
	remarks
}

// take adds the next hit, unless it is the first of another page.
func (p *page) take(h hit, limit int) {
	switch {
	case !h.certain:
		p.Missing = union(p.Missing, h.missing)
	case h.id == tuple.PublicWildcard:
		p.Everyone = &everyone{union(nil, h.except)}
	case len(p.hits) == limit:
		p.more = true
	default:
		p.hits = append(p.hits, h)
	}
}

// read follows the engine's pages where they are sorted, and otherwise cuts one from all results.
func (p place) read(find lookup) (page, error) {
	if p.After == "" || p.Cursor != "" {
		found, sorted, err := p.follow(find)
		// A cursor can be too old, or come from a node that has a fast path where this has none.
		if code := status.Code(err); sorted && code != codes.OutOfRange && code != codes.InvalidArgument && code != codes.Unimplemented {
			return found, err
		}
	}
	var all []hit
	for h, err := range find(0, nil) {
		if err != nil {
			return page{}, err
		}
		h.cursor = ""
		all = append(all, h)
	}
	return p.cut(all), nil
}

func (p place) follow(find lookup) (found page, sorted bool, err error) {
	size := min(p.Limit+1, maxPage) // one more tells whether this page is the last
	for next, full := p.Cursor, true; full; {
		var from *v1.Cursor
		if next != "" {
			from = &v1.Cursor{Token: next}
		}
		count := 0
		for h, err := range find(uint32(size), from) {
			if err != nil {
				return page{}, true, err
			}
			if next == "" && !isSorted(h.cursor) {
				return page{}, false, nil
			}
			if found.take(h, p.Limit); found.more {
				return found, true, nil
			}
			next, count = h.cursor, count+1
		}
		full = count >= size
	}
	return found, true, nil
}

// isSorted tells the fast path's cursors from SpiceDB's, whose results repeat and have no order.
// Only the former's hashes start with the letter of their lookup.
func isSorted(token string) bool {
	decoded, err := cursor.Decode(&v1.Cursor{Token: token})
	hash := decoded.GetV1().GetCallAndParametersHash()
	return err == nil && (strings.HasPrefix(hash, "r") || strings.HasPrefix(hash, "s"))
}

func (p place) cut(all []hit) (found page) {
	doubt := map[bool]int{false: 1}
	slices.SortFunc(all, func(a, b hit) int { return cmp.Or(cmp.Compare(a.id, b.id), doubt[a.certain]-doubt[b.certain]) })
	for _, h := range slices.CompactFunc(all, func(a, b hit) bool { return a.id == b.id }) {
		if h.id > p.After && !found.more {
			found.take(h, p.Limit)
		}
	}
	return found
}
