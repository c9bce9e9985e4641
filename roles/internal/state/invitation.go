package state

import (
	"slices"
	"strings"
	"time"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/tuples"
)

// An Invitation is tuples that no permission reads, all of which expire with it:
//
//	member_invitation:ORG/ADDRESS#address@email_address:ADDRESS    it exists
//	member_invitation:ORG/ADDRESS#inviter@user:USER                or @organization:ORG, for the operator
//	member_invitation:ORG/ADDRESS/ROLE#into@organization:ORG       ROLE may be guest
//	member_invitation:ORG/ADDRESS/ROLE#into@project:ORG/NAME
//	member_invitation:ORG/ADDRESS#into@custom_role:ORG/NAME/ROLE
//	member_invitation:ORG/ADDRESS#into@team:ORG/NAME
//
// They name what they invite into, so they go, or are renamed, with it.
type Invitation struct {
	// Organization and Address are plain text. Address is folded.
	Organization, Address string
	// Inviter is a user, the organization for the operator, or zero once that user has been removed.
	Inviter Object
	Offers  []Offer
	Until   time.Time
}

// An Offer is a role in an organization or a project, or with no role a place in a team.
type Offer struct {
	Into Object
	Role string
}

// HasInvitations reports whether the schema has a place for them.
func (s *Snapshot) HasInvitations() bool {
	return s.Model.Accepts(layout.Invitation, layout.RelAddress, layout.Email)
}

// Tuples returns those that store the invitation.
func (inv Invitation) Tuples() []Tuple {
	o := Named(layout.Invitation, inv.Organization, inv.Address)
	found := []Tuple{
		{Resource: o, Relation: layout.RelAddress, Subject: Named(layout.Email, inv.Address)},
		{Resource: o, Relation: layout.RelInviter, Subject: inv.Inviter},
	}
	for _, offer := range inv.Offers {
		t := Tuple{Resource: o, Relation: layout.RelInto, Subject: offer.Into}
		if strings.HasPrefix(offer.Role, layout.CustomRolePrefix) {
			t.Subject = offer.Into.Child(layout.CustomRole, offer.Role)
		} else if offer.Role != "" {
			t.Resource = o.Child(layout.Invitation, offer.Role)
		}
		found = append(found, t)
	}
	return found
}

// Invited returns the names in the ID of one of an invitation's tuples, and the offer that it holds, if any.
func (t Tuple) Invited() (organization, address string, offer Offer) {
	names := append(strings.Split(t.Resource.ID, "/"), "", "")
	if t.Subject.Type == layout.CustomRole {
		offer = Offer{Creating(t.Subject).Resource, t.Subject.ShortName()}
	} else if t.Relation == layout.RelInto {
		offer = Offer{t.Subject, tuples.DecodeName(names[2])}
	}
	return tuples.DecodeName(names[0]), tuples.DecodeName(names[1]), offer
}

// InvitationTuples returns, sorted, those of the organization's invitation to an address, or with "" of all.
func (o *Org) InvitationTuples(address string) []Tuple {
	if !o.HasInvitations() {
		return nil
	}
	filters := []Filter{o.within(layout.Invitation, "")}
	if address != "" {
		invitation := o.Object.Child(layout.Invitation, address)
		filters = []Filter{invitation.Tuples(""), {Type: layout.Invitation, Prefix: invitation.ID + "/"}}
	}
	found := o.Match(filters...)
	slices.SortFunc(found, Compare)
	return found
}

// InvitationTuplesFor returns those of the invitations to these users' addresses, or to their names.
func (o *Org) InvitationTuplesFor(users []Object) []Tuple {
	if len(users) == 0 || len(o.InvitationTuples("")) == 0 {
		return nil
	}
	o.LoadLabels(layout.Email, users...)
	addresses := map[string]bool{}
	for _, user := range users {
		addresses[FoldEmail(user.Name())], addresses[FoldEmail(o.Label(layout.Email, user))] = true, true
	}
	return Where(o.InvitationTuples(""), func(t Tuple) bool {
		_, address, _ := t.Invited()
		return addresses[address]
	})
}

// Invitations returns what InvitationTuples hold, sorted by address.
func (o *Org) Invitations(address string) []Invitation {
	byAddress := map[string]Invitation{}
	var pending []string
	for _, t := range o.InvitationTuples(address) {
		organization, address, offer := t.Invited()
		inv := byAddress[address]
		switch t.Relation {
		case layout.RelAddress:
			inv.Organization, inv.Address, inv.Until = organization, address, o.Known(t).Until
			pending = append(pending, address)
		case layout.RelInviter:
			inv.Inviter = t.Subject
		default:
			inv.Offers = append(inv.Offers, offer)
		}
		byAddress[address] = inv
	}
	var found []Invitation
	for _, address := range slices.Compact(slices.Sorted(slices.Values(pending))) {
		found = append(found, byAddress[address])
	}
	return found
}

// CountInvitations stops at limit.
func (o *Org) CountInvitations(limit uint32) int {
	return len(o.Sample(o.within(layout.Invitation, layout.RelAddress), limit))
}

// InvitationsTo returns those of all organizations, sorted by organization.
func (s *Snapshot) InvitationsTo(address string) []Invitation {
	var found []Invitation
	for _, t := range s.Org("").Match(Filter{Type: layout.Invitation, Relation: layout.RelAddress, Subject: Named(layout.Email, address)}) {
		found = append(found, s.Org(layout.OrganizationOf(t.Resource.ID)).Invitations(address)...)
	}
	slices.SortFunc(found, func(a, b Invitation) int { return strings.Compare(a.Organization, b.Organization) })
	return found
}
