package postgres

import (
	"encoding/base64"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	implv1 "github.com/authzed/spicedb/pkg/proto/impl/v1"
)

// A Snapshot sees the transactions below Xmax, but for the Open ones. It is what a ZedToken holds.
type Snapshot struct {
	Xmax int64
	Open []int64 // sorted

	// The transaction that led to it, and when that began in Unix nanoseconds. Each may be zero.
	xid, began int64
}

// ParseSnapshot reads PostgreSQL's "xmin:xmax:open,open".
func ParseSnapshot(text string) (Snapshot, error) {
	var xids []int64
	for field := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ':' || r == ',' }) {
		xid, err := strconv.ParseInt(field, 10, 64)
		if err != nil {
			return Snapshot{}, fmt.Errorf("read the snapshot %q: %w", text, err)
		}
		xids = append(xids, xid)
	}
	if len(xids) < 2 {
		return Snapshot{}, fmt.Errorf("read the snapshot %q: it has no xmax", text)
	}
	return Snapshot{Xmax: xids[1], Open: xids[2:]}, nil
}

// Xmin is the lowest transaction that it does not see.
func (s Snapshot) Xmin() int64 {
	if len(s.Open) > 0 {
		return s.Open[0]
	}
	return s.Xmax
}

func (s Snapshot) String() string {
	return fmt.Sprintf("%d:%d:%s", s.Xmin(), s.Xmax, joinIDs(s.Open))
}

func joinIDs(xids []int64) string {
	var text []byte
	for _, xid := range xids {
		text = strconv.AppendInt(append(text, ','), xid, 10)
	}
	return strings.TrimPrefix(string(text), ",")
}

// SnapshotOf goes through a revision's text, since SpiceDB's type for it is private.
func SnapshotOf(rev datastore.Revision) (Snapshot, error) {
	encoded, err := base64.StdEncoding.DecodeString(rev.String())
	if err != nil {
		return Snapshot{}, err
	}
	var r implv1.PostgresRevision
	if err := r.UnmarshalVT(encoded); err != nil {
		return Snapshot{}, err
	}
	xmin := int64(r.GetXmin())
	s := Snapshot{Xmax: xmin + r.GetRelativeXmax(), xid: int64(r.GetOptionalTxid()), began: int64(r.GetOptionalTimestamp())}
	for _, open := range r.GetRelativeXips() {
		s.Open = append(s.Open, xmin+open)
	}
	return s, nil
}

// Revision is the inverse of SnapshotOf.
func (s Snapshot) Revision(ds datastore.ReadOnlyDatastore) (datastore.Revision, error) {
	xmin := s.Xmin()
	r := implv1.PostgresRevision{Xmin: uint64(xmin), RelativeXmax: s.Xmax - xmin, OptionalTxid: uint64(s.xid), OptionalTimestamp: uint64(s.began)}
	for _, open := range s.Open {
		r.RelativeXips = append(r.RelativeXips, open-xmin)
	}
	encoded, err := r.MarshalVT()
	if err != nil {
		return nil, err
	}
	return ds.RevisionFromString(base64.StdEncoding.EncodeToString(encoded))
}

// with returns what a transaction that began at s sees once it has committed.
func (s Snapshot) with(xid int64) Snapshot {
	after := Snapshot{Xmax: max(s.Xmax, xid+1), Open: slices.Clone(s.Open), xid: xid}
	for open := s.Xmax; open < xid; open++ {
		after.Open = append(after.Open, open)
	}
	after.Open = slices.DeleteFunc(after.Open, func(open int64) bool { return open == xid })
	return after
}

// A snapshotPath leads from one snapshot to a later one, a transaction at a time.
type snapshotPath struct {
	at    Snapshot
	ahead []int64 // sorted: from at.Xmax on, those that are still to come or are open at the end
}

// newSnapshotPath takes the transactions of this datastore that only the later snapshot sees. What else
// has ended in the cluster counts as seen at once, which keeps the snapshots on the way short.
func newSnapshotPath(from, to Snapshot, between []int64) *snapshotPath {
	unseen := slices.Concat(to.Open, between)
	slices.Sort(unseen)
	below, _ := slices.BinarySearch(unseen, from.Xmax)
	return &snapshotPath{Snapshot{Xmax: from.Xmax, Open: unseen[:below], xid: from.xid, began: from.began}, unseen[below:]}
}

// pass moves on to the snapshot that also sees xid.
func (p *snapshotPath) pass(xid, began int64) {
	xmax := max(p.at.Xmax, xid+1)
	below, _ := slices.BinarySearch(p.ahead, xmax)
	open := slices.DeleteFunc(slices.Concat(p.at.Open, p.ahead[:below]), func(open int64) bool { return open == xid })
	p.at, p.ahead = Snapshot{xmax, open, xid, began}, p.ahead[below:]
}

// Committed returns the snapshot of a write's ZedToken, given the one that the write began at.
func (s Snapshot) Committed(xid int64, began time.Time) Snapshot {
	return s.with(xid).Stamped(began)
}

// Stamped returns a snapshot that sees the same, but whose revision has a text of its own.
func (s Snapshot) Stamped(at time.Time) Snapshot {
	s.began = at.UnixNano()
	return s
}
