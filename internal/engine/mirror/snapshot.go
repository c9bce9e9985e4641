package mirror

import (
	"encoding/base64"
	"fmt"
	"strconv"
	"strings"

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
	encoded, err := parsed.MarshalVT()
	if err != nil {
		return nil, err
	}
	return m.RevisionFromString(base64.StdEncoding.EncodeToString(encoded))
}

func snapshotOf(rev datastore.Revision) (string, error) {
	encoded, err := base64.StdEncoding.DecodeString(rev.String())
	if err != nil {
		return "", err
	}
	var parsed implv1.PostgresRevision
	if err := parsed.UnmarshalVT(encoded); err != nil {
		return "", err
	}
	xmin, open := int64(parsed.GetXmin()), make([]string, len(parsed.GetRelativeXips()))
	for i, xip := range parsed.GetRelativeXips() {
		open[i] = strconv.FormatInt(xmin+xip, 10)
	}
	return fmt.Sprintf("%d:%d:%s", xmin, xmin+parsed.GetRelativeXmax(), strings.Join(open, ",")), nil
}
