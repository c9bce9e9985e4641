package mirror

import (
	"encoding/base64"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	implv1 "github.com/authzed/spicedb/pkg/proto/impl/v1"
)

// A snapshot is kept as PostgreSQL writes it, "xmin:xmax:xip,xip". It sees the transactions below
// xmax but for those listed, of which xmin is the lowest.

func parseSnapshot(snapshot string) (*implv1.PostgresRevision, error) {
	var xids []int64
	for field := range strings.FieldsFuncSeq(snapshot, func(r rune) bool { return r == ':' || r == ',' }) {
		xid, err := strconv.ParseInt(field, 10, 64)
		if err != nil {
			return nil, fmt.Errorf("read the snapshot %q: %w", snapshot, err)
		}
		xids = append(xids, xid)
	}
	if len(xids) < 2 {
		return nil, fmt.Errorf("read the snapshot %q: it has no xmax", snapshot)
	}
	for i := 1; i < len(xids); i++ {
		xids[i] -= xids[0]
	}
	return &implv1.PostgresRevision{Xmin: uint64(xids[0]), RelativeXmax: xids[1], RelativeXips: xids[2:]}, nil
}

// revisionOf goes through the text of a ZedToken, since SpiceDB's revision type is private.
func (m *Mirror) revisionOf(snapshot string) (datastore.Revision, error) {
	parsed, err := parseSnapshot(snapshot)
	if err != nil {
		return nil, err
	}
	text, err := encodeRevision(parsed)
	if err != nil {
		return nil, err
	}
	return m.RevisionFromString(text)
}

// revisionOfWrite adds a transaction to its own snapshot, where it is at or above xmax.
func revisionOfWrite(snapshot string, xid int64, began time.Time) (string, error) {
	parsed, err := parseSnapshot(snapshot)
	if err != nil {
		return "", err
	}
	own := xid - int64(parsed.GetXmin())
	for open := parsed.GetRelativeXmax(); open < own; open++ {
		parsed.RelativeXips = append(parsed.RelativeXips, open)
	}
	if parsed.RelativeXmax = max(parsed.GetRelativeXmax(), own+1); len(parsed.GetRelativeXips()) == 0 {
		parsed.Xmin, parsed.RelativeXmax = parsed.GetXmin()+uint64(parsed.GetRelativeXmax()), 0
	}
	parsed.OptionalTxid, parsed.OptionalTimestamp = uint64(xid), uint64(began.UnixNano())
	return encodeRevision(parsed)
}

func encodeRevision(parsed *implv1.PostgresRevision) (string, error) {
	encoded, err := parsed.MarshalVT()
	return base64.StdEncoding.EncodeToString(encoded), err
}

func decodeRevision(rev datastore.Revision) (*implv1.PostgresRevision, error) {
	encoded, err := base64.StdEncoding.DecodeString(rev.String())
	if err != nil {
		return nil, err
	}
	parsed := &implv1.PostgresRevision{}
	return parsed, parsed.UnmarshalVT(encoded)
}

func snapshotOf(rev datastore.Revision) (string, error) {
	parsed, err := decodeRevision(rev)
	if err != nil {
		return "", err
	}
	xmin, open := int64(parsed.GetXmin()), make([]string, len(parsed.GetRelativeXips()))
	for i, xip := range parsed.GetRelativeXips() {
		open[i] = strconv.FormatInt(xmin+xip, 10)
	}
	return fmt.Sprintf("%d:%d:%s", xmin, xmin+parsed.GetRelativeXmax(), strings.Join(open, ",")), nil
}
