package postgres

import (
	"fmt"
	"strings"
	"time"

	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"google.golang.org/protobuf/types/known/structpb"
)

// parseChange reads a line of remit_changes, whose fields are separated by tabs: + or -, the
// tuple's six names, its expiry, its caveat, and the caveat's context as JSON.
func parseChange(line string) (tuple.RelationshipUpdate, error) {
	f := strings.SplitN(line, "\t", 10)
	if len(f) != 10 {
		return tuple.RelationshipUpdate{}, fmt.Errorf("the stored change %.200q has %d fields, not 10", line, len(f))
	}
	var rel tuple.Relationship
	rel.Resource, rel.Subject = tuple.ONR(f[1], f[2], f[3]), tuple.ONR(f[4], f[5], f[6])
	if strings.IndexByte(f[7], '-') > len("9999") { // as ClampExpiry does; time.Parse takes four digits
		rel.OptionalExpiration = new(lastExpiry)
	} else if f[7] != "" {
		expiry, err := time.Parse(time.RFC3339Nano, f[7])
		if err != nil {
			return tuple.RelationshipUpdate{}, fmt.Errorf("the expiry of %s: %w", tuple.StringWithoutCaveatOrExpiration(rel), err)
		}
		rel.OptionalExpiration = &expiry
	}
	if f[8] != "" {
		context, err := parseStruct(f[9])
		if err != nil {
			return tuple.RelationshipUpdate{}, fmt.Errorf("the caveat of %s: %w", tuple.StringWithoutCaveatOrExpiration(rel), err)
		}
		rel.OptionalCaveat = &core.ContextualizedCaveat{CaveatName: f[8], Context: context}
	}
	if f[0] == "-" {
		return tuple.Delete(rel), nil
	}
	return tuple.Touch(rel), nil
}

func parseStruct(text string) (*structpb.Struct, error) {
	parsed := &structpb.Struct{}
	if text == "" || text == "null" {
		return parsed, nil
	}
	return parsed, parsed.UnmarshalJSON([]byte(text))
}

// parseMetadata gives a transaction's metadata as datastore.RevisionChanges holds it.
func parseMetadata(text string) ([]*structpb.Struct, error) {
	metadata, err := parseStruct(text)
	if err != nil || len(metadata.GetFields()) == 0 {
		return nil, err
	}
	return []*structpb.Struct{metadata}, nil
}
