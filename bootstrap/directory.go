package bootstrap

import (
	"context"
	"errors"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// A directory is an organization's members and guests: those stored, and those in the files read so
// far. It has no outsider, so a list cannot tell its author whether Remit knows one's address. A
// nil one is empty.
type directory struct {
	members map[roles.Subject]labels
	byEmail map[string][]roles.Subject
	// keyed says that some member's name is a key, since their address is another.
	keyed bool
}

type labels struct{ displayName, email string }

func (d *directory) has(user roles.Subject) bool {
	if d == nil {
		return false
	}
	_, found := d.members[user]
	return found
}

// find returns the one member whose address a name is, unless a member has that name.
func (d *directory) find(user roles.Subject) roles.Subject {
	if d != nil && !d.has(user) {
		if holders := d.byEmail[roles.FoldEmail(user.Name())]; len(holders) == 1 {
			return holders[0]
		}
	}
	return user
}

// directoryOf reads an organization's once for each list.
func (in *input) directoryOf(ctx context.Context, organization string) (*directory, error) {
	if d := in.directories[organization]; d != nil {
		return d, nil
	}
	page, err := in.manager.Members(ctx, organization, roles.MemberQuery{GrantsIn: new([]string)})
	if err != nil && !errors.Is(err, roles.ErrNotFound) && !errors.Is(err, roles.ErrInvalid) && !errors.Is(err, schema.ErrNoModel) {
		return nil, err
	}
	d := &directory{members: map[roles.Subject]labels{}, byEmail: map[string][]roles.Subject{}}
	for _, m := range page.Members {
		d.members[m.User] = labels{m.DisplayName, m.Email}
	}
	for _, user := range in.earlier[organization] {
		if !d.has(user) {
			d.members[user] = labels{}
		}
	}
	for user, known := range d.members {
		if declared, ok := in.emails[user]; ok {
			known.email = declared
			d.members[user] = known
		}
		if folded := roles.FoldEmail(known.email); folded != "" {
			d.byEmail[folded] = append(d.byEmail[folded], user)
			d.keyed = d.keyed || folded != roles.FoldEmail(user.Name())
		}
	}
	in.directories[organization] = d
	return d, nil
}

// startList forgets the directories of the list before, which the files since may have added to.
func (in *input) startList() {
	in.lists++
	in.directories = map[string]*directory{}
	for _, d := range in.declared[in.indexed:] {
		if d.Kind == roles.KindGrant && !d.Subject.IsTeam() {
			in.earlier[d.Scope.Organization] = append(in.earlier[d.Scope.Organization], d.Subject)
		}
	}
	in.indexed = len(in.declared)
}

// hasAddresses spares a list for many organizations from reading each, in a store that keeps none.
func hasAddresses(ctx context.Context, client v1.PermissionsServiceClient) (bool, error) {
	for _, err := range wire.Stream(ctx, client.ReadRelationships, &v1.ReadRelationshipsRequest{
		Consistency: wire.FullyConsistent(), OptionalLimit: 1,
		RelationshipFilter: &v1.RelationshipFilter{ResourceType: layout.User, OptionalRelation: layout.Email},
	}) {
		if status.Code(err) == codes.FailedPrecondition { // the schema has no place for them
			return false, nil
		}
		return err == nil, err
	}
	return false, nil
}

// memberByAddress returns the member that a row's address stands for, or else the user as typed.
func (in *input) memberByAddress(ctx context.Context, r row, organization string, user roles.Subject, says state) (roles.Subject, error) {
	if r.isReview() || user.IsTeam() || !strings.Contains(user.Name(), "@") || strings.HasPrefix(r.cell(colUser), "user:") || !in.storesEmails && len(in.emails) == 0 {
		return user, nil
	}
	d, err := in.directoryOf(ctx, organization)
	if err != nil {
		return user, err
	}
	switch holders := d.byEmail[roles.FoldEmail(user.Name())]; {
	case d.has(user) && len(holders) > 0 && !slices.Contains(holders, user):
		in.warn(in.file, r.line, "%q is one member's name and another's address; the row is taken for the one of that name", user.Name())
	case d.has(user):
	case len(holders) > 1:
		in.fault(r.line, "%d members have the address %q; write the user's name in its place", len(holders), user.Name())
	case len(holders) == 0 && d.keyed && says < stateGuest:
		in.warn(in.file, r.line, "no member has the address %q, so the row adds a user of that name; if your app names users otherwise, invite them instead", user.Name())
	}
	return d.find(user), nil
}

// editedName returns a review's display name if it is not the stored one. It warns of the edits to
// names and addresses that a review cannot make.
func (in *input) editedName(ctx context.Context, r row, d *roles.Declaration) (string, error) {
	if !r.has(colDisplayName) && !r.has(colEmail) || d.Subject.IsTeam() {
		return "", nil
	}
	people, err := in.directoryOf(ctx, d.Scope.Organization)
	if err != nil {
		return "", err
	}
	stored, name := people.members[d.Subject], r.cell(colDisplayName)
	if r.has(colEmail) && r.cell(colEmail) != stored.email {
		in.warn(d.File, d.Line, "the address of %s is ignored; the operator sets one with remit user set-email", d.Subject)
	}
	if r.has(colDisplayName) && name == "" && stored.displayName != "" {
		in.warn(d.File, d.Line, "the empty display name of %s is ignored; remit user set-name removes one", d.Subject)
	}
	if name == stored.displayName {
		return "", nil
	}
	return name, nil
}
