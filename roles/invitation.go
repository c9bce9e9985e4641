package roles

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/plan"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
	"github.com/remit-authz/remit/tuples"
)

// An Invitation says what someone is to get in an organization, once the app has verified that an
// address is theirs. Until it is accepted, it grants nothing. Remit sends no mail.
type Invitation struct {
	// Email comes back in lower case.
	Email string `json:"email"`
	// Role is in the organization. It is o_member if it is empty, and a guest has none.
	Role   string         `json:"role,omitempty"`
	Guest  bool           `json:"guest"`
	Grants []InvitedGrant `json:"grants"`
	Teams  []string       `json:"teams"`
	// Expires is when it can no longer be accepted. It is 7 days from now if it is zero.
	Expires time.Time `json:"expires"`
	// Organization and InvitedBy are ignored by Invite. InvitedBy is zero for the operator, and for a user who has been removed.
	Organization string  `json:"organization"`
	InvitedBy    Subject `json:"invited_by,omitzero"`
}

// An InvitedGrant is a role in one of the organization's projects.
type InvitedGrant struct {
	Project string `json:"project"`
	Role    string `json:"role"`
}

const (
	defaultInvitationTime = 7 * 24 * time.Hour
	// maxInvited is how many grants an invitation can hold, and how many teams.
	maxInvited = 100
)

// Invite stores an invitation, in place of any to the same address. An actor must be able to make
// its changes for an outsider. The result is the same whether or not any user has the address.
func (m *Manager) Invite(ctx context.Context, organization string, invitation Invitation) (Change, error) {
	scope := Scope{Organization: organization}
	inv, invalid := invitation.stored(scope)
	if m.caller.Acting {
		inv.Inviter = m.caller.User
	}
	return m.change(ctx, request{verb: rules.Invite, scope: scope, invalid: invalid}, func(p *plan.Plan) error {
		if !p.After.HasInvitations() {
			return refusal.NeedsUpgrade("invitations")
		}
		// No user's ID holds a slash.
		outsider, trial := state.Object{Type: layout.User, ID: tuples.EncodeName(inv.Address) + "/"}, newBatch(m.caller.In(p.Before))
		if err := trial.offer(inv, outsider); err != nil {
			return err
		}
		for _, note := range trial.Plan().Notes {
			p.Note("%s", strings.ReplaceAll(note, outsider.String(), inv.Address))
		}
		return p.Invite(inv)
	})
}

// stored returns it as the operator's.
func (i Invitation) stored(scope Scope) (state.Invitation, error) {
	org := scope.object()
	inv := state.Invitation{Organization: scope.Organization, Address: FoldEmail(i.Email), Inviter: org, Until: stored(i.Expires)}
	if i.Expires.IsZero() {
		inv.Until = stored(time.Now().Add(defaultInvitationTime).Truncate(time.Second))
	}
	switch {
	case len(i.Grants) > maxInvited || len(i.Teams) > maxInvited:
		return inv, refusal.Invalid.Errorf("an invitation takes up to %d grants and %[1]d teams", maxInvited)
	case i.Guest && (i.Role != "" && i.Role != GuestRole || len(i.Teams) > 0):
		return inv, refusal.Invalid.Errorf("a guest holds only project roles, so their invitation takes no role in the organization, and no teams")
	case i.Guest || i.Role == GuestRole:
		if len(i.Grants) == 0 {
			return inv, refusal.Invalid.Errorf("a guest's invitation needs a role in a project")
		}
		i.Role = GuestRole
	}
	faults := []error{state.CheckEmail(inv.Address), checkExpiry(inv.Until)}
	inv.Offers = []state.Offer{{Into: org, Role: cmp.Or(i.Role, layout.MemberRole)}}
	for _, g := range i.Grants {
		inv.Offers = append(inv.Offers, state.Offer{Into: org.Child(layout.Project, g.Project), Role: g.Role})
		faults = append(faults, state.CheckName(layout.Project, g.Project), state.CheckName("role", g.Role))
		if g.Role == GuestRole {
			faults = append(faults, refusal.Invalid.Errorf("guest is not a project role; invite them as a guest, with a role such as p_viewer"))
		}
	}
	for _, team := range i.Teams {
		inv.Offers = append(inv.Offers, state.Offer{Into: org.Child(layout.Team, team)})
		faults = append(faults, state.CheckName(layout.Team, team))
	}
	return inv, cmp.Or(faults...)
}

var errTakesAway = errors.New("the user would lose something")

// offer plans an invitation's changes for a user, and leaves out any that would take from them.
func (b *batch) offer(inv state.Invitation, user state.Object) error {
	org := b.actor.Org.Object
	isMembership := func(offer state.Offer) bool { return offer.Into == org }
	others := state.Where(inv.Offers, func(offer state.Offer) bool { return !isMembership(offer) })
	for _, offer := range append(state.Where(inv.Offers, isMembership), others...) {
		r := rules.Request{Verb: rules.Grant, Scope: offer.Into}
		if offer.Into.Type == layout.Team {
			r = rules.Request{Verb: rules.ChangeTeam, Scope: org, Team: offer.Into}
		}
		err := b.add(r, func(p *plan.Plan) error {
			err := p.Offer(offer, user)
			if err == nil && p.TakesAway() {
				return errTakesAway
			}
			return err
		})
		if errors.Is(err, errTakesAway) {
			b.Plan().Note("%s keeps the role that they have in %q, because %s in its place would take something from them", user, offer.Into.Name(), offer.Role)
		} else if err != nil {
			return err
		}
	}
	return nil
}

// AcceptInvitation gives a user what an address was invited to, and that address if they have none,
// in one transaction that also removes the invitation. The caller must have verified that the
// address is the user's. It is for the operator only.
//
// It is judged as a change that the inviter makes now. It takes nothing from someone who belongs already.
func (m *Manager) AcceptInvitation(ctx context.Context, organization, email string, user Subject) (Change, error) {
	scope, address := Scope{Organization: organization}, FoldEmail(email)
	if err := cmp.Or(m.caller.OperatorOnly("accept an invitation, once the address is verified"), state.CheckEmail(address), user.requireUser()); err != nil {
		return Change{}, err
	}
	return m.run(ctx, []string{organization}, func(s *state.Snapshot) ([]rules.Judged, error) {
		if !s.HasInvitations() {
			return nil, refusal.NeedsUpgrade("invitations")
		}
		operator := m.actorIn(s, scope)
		var inv state.Invitation
		taken, err := operator.Judge(operator.Org, rules.Request{Verb: rules.Invite, Scope: scope.object()}, func(p *plan.Plan) (err error) {
			inv, err = p.Uninvite(address)
			if err == nil && s.HasLabel(layout.User, layout.Email) && p.After.Label(layout.Email, user.object) == "" {
				p.ExpectLabel(layout.Email, user.object)
				return p.SetEmail(user.object, email)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
		b := newBatch(operator)
		if inv.Inviter != scope.object() {
			b = newBatch(rules.Caller{User: inv.Inviter, Acting: true}.In(operator.Org))
		}
		if b.actor.Acting && (inv.Inviter.Type != layout.User || !operator.Org.Belongs(inv.Inviter)) {
			return nil, refusal.Forbidden.Errorf("whoever invited %s is no longer in %q; someone else must invite them again", address, organization)
		}
		if err := b.offer(inv, user.object); errors.Is(err, ErrForbidden) || errors.Is(err, ErrEscalation) {
			return nil, fmt.Errorf("the inviter can no longer make this change: %w", err)
		} else if err != nil {
			return nil, err
		}
		if !b.Plan().After.Belongs(user.object) {
			return nil, refusal.NotFound.Errorf("the projects that %s was invited to as a guest are gone", address)
		}
		b.Append(taken)
		return one(b.Judged, nil)
	})
}

// CancelInvitation removes a pending invitation. An actor needs member_manage.
func (m *Manager) CancelInvitation(ctx context.Context, organization, email string) (Change, error) {
	r := request{verb: rules.Invite, scope: Scope{Organization: organization}, invalid: state.CheckEmail(FoldEmail(email))}
	return m.change(ctx, r, func(p *plan.Plan) error {
		_, err := p.Uninvite(FoldEmail(email))
		return err
	})
}

// Invitations returns an organization's pending ones, sorted by address. An actor needs member_manage.
func (m *Manager) Invitations(ctx context.Context, organization string) ([]Invitation, error) {
	return answer(ctx, m, Scope{Organization: organization}, rules.MemberManage, func(a *rules.Actor) ([]Invitation, error) {
		return invitationsOf(a.Org.Invitations("")), nil
	})
}

// InvitationsTo returns the pending invitations to an address, sorted by organization. It leaves out a
// guest's whose projects are gone. It is for the operator only.
func (m *Manager) InvitationsTo(ctx context.Context, email string) ([]Invitation, error) {
	if err := cmp.Or(m.caller.OperatorOnly("look for invitations in all organizations"), state.CheckEmail(FoldEmail(email))); err != nil {
		return nil, err
	}
	var found []state.Invitation
	err := m.survey(ctx, func(s *state.Snapshot) error {
		if s.HasInvitations() {
			found = state.Where(s.InvitationsTo(FoldEmail(email)), func(inv state.Invitation) bool {
				return slices.ContainsFunc(inv.Offers, func(offer state.Offer) bool { return offer.Role != GuestRole })
			})
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return invitationsOf(found), nil
}

func invitationsOf(found []state.Invitation) []Invitation {
	invitations := []Invitation{}
	for _, inv := range found {
		i := Invitation{Email: inv.Address, Organization: inv.Organization, Expires: inv.Until, Grants: []InvitedGrant{}, Teams: []string{}}
		if inv.Inviter.Type == layout.User {
			i.InvitedBy = Subject{inv.Inviter}
		}
		for _, offer := range inv.Offers {
			switch {
			case offer.Into.Type == layout.Team:
				i.Teams = append(i.Teams, offer.Into.ShortName())
			case offer.Into.Type == layout.Project:
				i.Grants = append(i.Grants, InvitedGrant{offer.Into.ShortName(), offer.Role})
			case offer.Role == GuestRole:
				i.Guest = true
			default:
				i.Role = offer.Role
			}
		}
		slices.SortFunc(i.Grants, func(a, b InvitedGrant) int {
			return cmp.Or(strings.Compare(a.Project, b.Project), strings.Compare(a.Role, b.Role))
		})
		invitations = append(invitations, i)
	}
	return invitations
}
