package tuples

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/schema"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"
)

// Parse reads one relationship, in either form that zed uses:
//
//	project:acme/support#p_member@user:carol
//	project:acme/support p_member user:carol
//
// After the subject may come [caveat], [caveat:{"json":"context"}] and [expiration:TIME]. IDs go
// through ToID, but may not hold spaces or any of # [ ] : , ; and ".
func Parse(line string) (*v1.Relationship, error) {
	if rel := parsePlain(line); rel != nil {
		return rel, nil
	}
	return parseAny(line)
}

func parseAny(line string) (*v1.Relationship, error) {
	if !utf8.ValidString(line) {
		return nil, errors.New("the line is not UTF-8; save the file as UTF-8")
	}
	head, traits := strings.TrimSpace(line), ""
	if i := strings.IndexByte(head, '['); i >= 0 {
		head, traits = head[:i], head[i:]
	}
	columns := strings.Fields(head)
	if len(columns) == 1 {
		resource, rest, hasRelation := strings.Cut(columns[0], "#")
		if relation, subject, ok := strings.Cut(rest, "@"); hasRelation && ok {
			columns = []string{resource, relation, subject}
		}
	}
	if len(columns) != 3 {
		return nil, fmt.Errorf("%s is not a relationship; write type:id#relation@type:id, or three columns", quote(line))
	}
	for _, column := range []string{columns[0], columns[2]} {
		// In a file these are far more often a slip than part of a name.
		if _, id, _ := strings.Cut(column, ":"); strings.ContainsAny(id, `]:,;"`) {
			return nil, fmt.Errorf("the ID %s holds punctuation; if that is meant, write it as =XX in hex", quote(id))
		}
	}
	rel, err := New(columns[0], columns[1], columns[2])
	if err != nil {
		return nil, err
	}
	if err := parseTraits(rel, traits); err != nil {
		return nil, err
	}
	return rel, nil
}

// New returns the relationship of three arguments, such as "doc:1", "viewer" and "team:a#member".
func New(resource, relation, subject string) (*v1.Relationship, error) {
	object, err := ParseObject(resource)
	if err != nil {
		return nil, err
	}
	if object.GetObjectId() == "*" {
		return nil, fmt.Errorf("%s: only a subject can be a wildcard", quote(resource))
	}
	if !isName(relation) {
		return nil, badName("relation or permission", relation)
	}
	holder, err := ParseSubject(subject)
	if err != nil {
		return nil, err
	}
	return &v1.Relationship{Resource: object, Relation: relation, Subject: holder}, nil
}

// ParseObject reads type:id. The ID goes through ToID.
func ParseObject(text string) (*v1.ObjectReference, error) {
	objectType, id, _ := strings.Cut(text, ":")
	if id == "" {
		return nil, fmt.Errorf("%s has no ID; write type:id", quote(text))
	}
	for part := range strings.SplitSeq(objectType, "/") {
		if !isName(part) {
			return nil, badName("type", objectType)
		}
	}
	if strings.ContainsFunc(id, func(r rune) bool {
		return r == '#' || unicode.IsControl(r) || r > unicode.MaxASCII && unicode.Is(unicode.Cf, r)
	}) {
		return nil, fmt.Errorf("the ID %s holds a # or an invisible character; if that is meant, write it as =XX in hex", quote(id))
	}
	if id = ToID(objectType, id); len(id) > MaxIDSize {
		return nil, fmt.Errorf("the ID %s has %d bytes when stored, and the limit is %d", quote(id), len(id), MaxIDSize)
	}
	return &v1.ObjectReference{ObjectType: objectType, ObjectId: id}, nil
}

// ParseSubject reads type:id or type:id#relation.
func ParseSubject(text string) (*v1.SubjectReference, error) {
	text, relation, isSet := strings.Cut(strings.TrimSuffix(text, "#..."), "#")
	object, err := ParseObject(text)
	switch {
	case err != nil:
		return nil, err
	case isSet && !isName(relation):
		return nil, badName("relation", relation)
	case isSet && object.GetObjectId() == "*":
		return nil, fmt.Errorf("the wildcard %s cannot have a relation", quote(text))
	}
	return &v1.SubjectReference{Object: object, OptionalRelation: relation}, nil
}

// ParseCaveat reads name or name:{"json":"context"}.
func ParseCaveat(text string) (*v1.ContextualizedCaveat, error) {
	name, context, hasContext := strings.Cut(text, ":")
	caveat := &v1.ContextualizedCaveat{CaveatName: name}
	if caveat.Validate() != nil {
		return nil, fmt.Errorf("%s is not the name of a caveat", quote(name))
	}
	if hasContext {
		caveat.Context = &structpb.Struct{}
		if protojson.Unmarshal([]byte(context), caveat.GetContext()) != nil {
			return nil, fmt.Errorf("the context %s of caveat %s is not a JSON object", quote(context), name)
		}
		if err := schema.GuardContext(caveat.GetContext()); err != nil {
			return nil, fmt.Errorf("the context of caveat %s: %w", name, err)
		}
	}
	return caveat, nil
}

func parseTraits(rel *v1.Relationship, traits string) error {
	if traits == "" {
		return nil
	}
	const marker = "[expiration:"
	if !strings.HasSuffix(traits, "]") {
		return fmt.Errorf("%s does not end in ]", quote(traits))
	}
	if i := strings.LastIndex(traits, marker); i >= 0 && !strings.HasSuffix(traits, "}]") {
		text := traits[i+len(marker) : len(traits)-1]
		at, err := time.Parse(time.RFC3339Nano, text)
		if err != nil {
			return fmt.Errorf("the expiration %s is not a time such as 2031-01-01T00:00:00Z", quote(text))
		}
		rel.OptionalExpiresAt = timestamppb.New(at)
		if err := checkExpiry(rel.GetOptionalExpiresAt()); err != nil {
			return err
		}
		traits = traits[:i]
	}
	if traits == "" {
		return nil
	}
	inner, closed := strings.CutSuffix(traits[1:], "]")
	if !closed {
		return fmt.Errorf("%s does not end in ]", quote(traits))
	}
	var err error
	rel.OptionalCaveat, err = ParseCaveat(inner)
	return err
}

// Format writes a relationship in the three columns that Parse reads.
func Format(rel *v1.Relationship) (string, error) {
	subject := rel.GetSubject()
	line := rel.GetResource().GetObjectType() + ":" + rel.GetResource().GetObjectId() + " " + rel.GetRelation() + " " +
		subject.GetObject().GetObjectType() + ":" + subject.GetObject().GetObjectId()
	if subject.GetOptionalRelation() != "" {
		line += "#" + subject.GetOptionalRelation()
	}
	if caveat := rel.GetOptionalCaveat(); caveat.GetCaveatName() != "" {
		line += "[" + caveat.GetCaveatName()
		if len(caveat.GetContext().GetFields()) > 0 {
			var context bytes.Buffer
			spaced, err := protojson.Marshal(caveat.GetContext())
			if err == nil {
				err = json.Compact(&context, spaced)
			}
			if err != nil {
				return "", fmt.Errorf("write the caveat of %s: %w", line, err)
			}
			line += ":" + context.String()
		}
		line += "]"
	}
	if at := rel.GetOptionalExpiresAt(); at != nil {
		line += "[expiration:" + expiryOf(at).Format(time.RFC3339Nano) + "]"
	}
	return line, nil
}

func isName(s string) bool {
	if len(s) < 3 || len(s) > 64 || s[0] < 'a' || s[len(s)-1] == '_' {
		return false
	}
	return allOf(s, wordByte)
}

func badName(kind, name string) error {
	return fmt.Errorf("%s is not the name of a %s, which has 3 to 64 of a-z, 0-9 and _", quote(name), kind)
}

// quote makes input safe and short enough for a message.
func quote(s string) string {
	const most = 120
	if len(s) > most {
		return fmt.Sprintf("%q...", s[:most])
	}
	return fmt.Sprintf("%q", s)
}
