package server

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

// Token is remit.Token, which documents it.
type Token struct {
	Name     string
	Secret   string
	ReadOnly bool
}

// A key is a token without its secret. Comparing digests takes the same time whatever the
// secrets' lengths and contents.
type key struct {
	name     string
	digest   [sha256.Size]byte
	readOnly bool
}

type keyring []key

func newKeyring(tokens []Token) (keyring, error) {
	if len(tokens) == 0 {
		return nil, errors.New("a server needs at least one token")
	}
	var keys keyring
	for i, t := range tokens {
		k := key{t.Name, sha256.Sum256([]byte(t.Secret)), t.ReadOnly}
		if k.name == "" {
			k.name = fmt.Sprintf("token-%d", i+1)
		}
		if t.Secret == "" || strings.ContainsFunc(t.Secret, func(r rune) bool { return r <= ' ' || r > '~' }) {
			return nil, fmt.Errorf("token number %d must be printable ASCII without spaces, and not empty", i+1)
		}
		if keys.find(t.Secret) != nil {
			return nil, fmt.Errorf("token number %d repeats an earlier one; give each its own secret", i+1)
		}
		keys = append(keys, k)
	}
	return keys, nil
}

func (keys keyring) find(secret string) *key {
	digest := sha256.Sum256([]byte(secret))
	var found *key
	for i := range keys {
		if subtle.ConstantTimeCompare(digest[:], keys[i].digest[:]) == 1 {
			found = &keys[i]
		}
	}
	return found
}

// The codes are SpiceDB's, for the clients that tell them apart.
var (
	errNoToken    = status.Error(codes.Unauthenticated, "the request has no bearer token")
	errWrongToken = status.Error(codes.PermissionDenied, "the token is not one of this server's")
	errReadOnly   = status.Error(codes.PermissionDenied, "the token is read-only")
)

// authenticate takes the value of an Authorization header.
func (keys keyring) authenticate(header string) (*key, error) {
	scheme, secret, _ := strings.Cut(header, " ")
	if !strings.EqualFold(scheme, "bearer") || secret == "" {
		return nil, errNoToken
	}
	if k := keys.find(secret); k != nil {
		return k, nil
	}
	return nil, errWrongToken
}

func (keys keyring) authorize(ctx context.Context, method string) (*key, error) {
	header := metadata.ValueFromIncomingContext(ctx, "authorization")
	if len(header) == 0 {
		return nil, errNoToken
	}
	k, err := keys.authenticate(header[0])
	if err == nil && k.readOnly && !readMethods[method] {
		return nil, errReadOnly
	}
	return k, err
}

// isPublic is true for health and reflection, which say nothing about the data.
func isPublic(method string) bool {
	return strings.HasPrefix(method, "/grpc.health.v1.") || strings.HasPrefix(method, "/grpc.reflection.")
}

// readMethods is all that a read-only token may call. A method that SpiceDB adds is denied
// until it is listed here.
var readMethods = map[string]bool{
	v1.PermissionsService_CheckPermission_FullMethodName:         true,
	v1.PermissionsService_CheckBulkPermissions_FullMethodName:    true,
	v1.PermissionsService_ExpandPermissionTree_FullMethodName:    true,
	v1.PermissionsService_LookupResources_FullMethodName:         true,
	v1.PermissionsService_LookupSubjects_FullMethodName:          true,
	v1.PermissionsService_ReadRelationships_FullMethodName:       true,
	v1.PermissionsService_ExportBulkRelationships_FullMethodName: true,

	v1.SchemaService_ReadSchema_FullMethodName:            true,
	v1.SchemaService_ReflectSchema_FullMethodName:         true,
	v1.SchemaService_ComputablePermissions_FullMethodName: true,
	v1.SchemaService_DependentRelations_FullMethodName:    true,
	v1.SchemaService_DiffSchema_FullMethodName:            true,

	v1.WatchService_Watch_FullMethodName: true,

	v1.ExperimentalService_BulkCheckPermission_FullMethodName:               true,
	v1.ExperimentalService_BulkExportRelationships_FullMethodName:           true,
	v1.ExperimentalService_ExperimentalReflectSchema_FullMethodName:         true,
	v1.ExperimentalService_ExperimentalComputablePermissions_FullMethodName: true,
	v1.ExperimentalService_ExperimentalDependentRelations_FullMethodName:    true,
	v1.ExperimentalService_ExperimentalDiffSchema_FullMethodName:            true,
	v1.ExperimentalService_ExperimentalCountRelationships_FullMethodName:    true,
}
