package server

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"unicode/utf8"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/structpb"
)

// requireStorable refuses a relationship that a backup or another datastore could not take again.
// Only a restore may bring a context that an earlier release let in.
func requireStorable(rel *v1.Relationship, restoring bool) error {
	if at := rel.GetOptionalExpiresAt(); at != nil && !at.IsValid() {
		return refusal(rel, fmt.Errorf("its expiration time, %d seconds after 1970, is not within the years 1 to 9999 in UTC; "+
			"were milliseconds given as seconds?", at.GetSeconds()))
	}
	if caveat := rel.GetOptionalCaveat(); caveat != nil && !restoring {
		return refusal(rel, storableObject(caveat.GetContext()))
	}
	return nil
}

func requireImportable(rel *v1.Relationship, restoring bool) error {
	if size := rel.GetOptionalCaveat().SizeVT(); size > wire.MaxCaveatSize && !restoring {
		return refusal(rel, fmt.Errorf("its caveat of %d bytes exceeded maximum allowed caveat size of %d", size, wire.MaxCaveatSize))
	}
	return requireStorable(rel, restoring)
}

// refusal takes a relationship that has not been validated yet.
func refusal(rel *v1.Relationship, cause error) error {
	if cause == nil {
		return nil
	}
	resource, subject := rel.GetResource(), rel.GetSubject().GetObject()
	return status.Errorf(codes.InvalidArgument, "cannot store `%s:%s#%s@%s:%s`: %v",
		resource.GetObjectType(), resource.GetObjectId(), rel.GetRelation(), subject.GetObjectType(), subject.GetObjectId(), cause)
}

var errUnstorableText = errors.New("its caveat's context has text with a NUL character, or that is not UTF-8")

func storableText(text string) bool { return utf8.ValidString(text) && !strings.Contains(text, "\x00") }

// storableObject recurses no deeper than limitContexts has allowed.
func storableObject(object *structpb.Struct) error {
	for name, value := range object.GetFields() {
		if !storableText(name) {
			return errUnstorableText
		}
		if err := storableValue(value); err != nil {
			return err
		}
	}
	return nil
}

func storableValue(value *structpb.Value) error {
	switch number := value.GetNumberValue(); {
	case value.GetKind() == nil:
		return errors.New("its caveat's context has a value of no kind; use null")
	case math.IsNaN(number) || math.IsInf(number, 0):
		return fmt.Errorf("its caveat's context has the number %v, which JSON cannot hold", number)
	case !storableText(value.GetStringValue()):
		return errUnstorableText
	}
	for _, item := range value.GetListValue().GetValues() {
		if err := storableValue(item); err != nil {
			return err
		}
	}
	return storableObject(value.GetStructValue())
}
