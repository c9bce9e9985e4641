package server

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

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

// A key is a token in force.
type key struct {
	name     string
	readOnly bool
	// Comparing digests takes the same time whatever the secrets' lengths and contents.
	digest [sha256.Size]byte
	// header is the Authorization with which a link that the token made reaches the engine.
	header string
	*usage
}

// A usage counts a token's open streams. A reload that keeps the secret keeps its usage.
type usage struct {
	watches, streams atomic.Int64
	withdrawn        context.Context // ends when a reload drops the token
	withdraw         context.CancelFunc
}

// A keyring is read by any number of goroutines, and replaced by one.
type keyring struct{ keys atomic.Pointer[[]*key] }

func newKeyring(tokens []Token) (*keyring, error) {
	ring := &keyring{}
	ring.keys.Store(&[]*key{})
	return ring, ring.replace(tokens)
}

func (ring *keyring) all() []*key { return *ring.keys.Load() }

// replace changes nothing unless all tokens are good.
func (ring *keyring) replace(tokens []Token) error {
	if len(tokens) == 0 {
		return errors.New("a server needs at least one token")
	}
	var keys []*key
	old := ring.all()
	for i, t := range tokens {
		if t.Secret == "" || strings.ContainsFunc(t.Secret, func(r rune) bool { return r <= ' ' || r > '~' }) {
			return fmt.Errorf("token number %d must be printable ASCII without spaces, and not empty", i+1)
		}
		if findKey(keys, t.Secret) != nil {
			return fmt.Errorf("token number %d repeats an earlier one; give each its own secret", i+1)
		}
		k := &key{name: cmp.Or(t.Name, fmt.Sprintf("token-%d", i+1)), readOnly: t.ReadOnly, digest: sha256.Sum256([]byte(t.Secret)), header: "Bearer " + t.Secret}
		if same := findKey(old, t.Secret); same != nil {
			k.usage = same.usage
		} else {
			k.usage = &usage{}
			k.withdrawn, k.withdraw = context.WithCancel(context.Background())
		}
		keys = append(keys, k)
	}
	ring.keys.Store(&keys)
	for _, was := range old {
		if !slices.ContainsFunc(keys, func(k *key) bool { return k.usage == was.usage }) {
			was.withdraw()
		}
	}
	return nil
}

func findKey(keys []*key, secret string) *key {
	digest := sha256.Sum256([]byte(secret))
	var found *key
	for _, k := range keys {
		if subtle.ConstantTimeCompare(digest[:], k.digest[:]) == 1 {
			found = k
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
func (ring *keyring) authenticate(header string) (*key, error) {
	scheme, secret, _ := strings.Cut(header, " ")
	if !strings.EqualFold(scheme, "bearer") || secret == "" {
		return nil, errNoToken
	}
	if k := findKey(ring.all(), secret); k != nil {
		return k, nil
	}
	return nil, errWrongToken
}

func (ring *keyring) authorize(ctx context.Context, method kind) (*key, error) {
	header := metadata.ValueFromIncomingContext(ctx, "authorization")
	if len(header) == 0 {
		return nil, errNoToken
	}
	k, err := ring.authenticate(header[0])
	if err != nil {
		return nil, err
	}
	return k, k.may(method)
}

func (k *key) may(method kind) error {
	if k.readOnly && !method.reads() {
		return errReadOnly
	}
	return nil
}
