package roles

import (
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
)

// named returns what a declaration of a display name is for.
func (d *Declaration) named() object {
	switch {
	case d.Subject != Subject{}:
		return d.Subject.object
	case d.Team != "":
		return Team{d.Scope.Organization, d.Team}.Subject().object
	}
	return d.Scope.object()
}

// nameUsers plans the display names of users, which are in no organization.
func (v *view) nameUsers(declared []*Declaration) faultList {
	users := make([]object, len(declared))
	for i, d := range declared {
		users[i] = d.named()
	}
	if v.whole || v.exportUserNames(tuplesPerTrip*len(users)) {
		for _, user := range users {
			v.loaded[slot{user, relDisplayName}] = true
		}
	}
	v.loadDisplayNames(users)
	faults := faultList{}
	v.nameAll(declared, faults)
	return faults
}

// exportUserNames reads them all at once, and gives up if there are more than limit.
func (v *view) exportUserNames(limit int) bool {
	for rel, err := range wire.Export(v.ctx, v.client, wire.At(v.at), &v1.RelationshipFilter{ResourceType: typeUser, OptionalRelation: relDisplayName}) {
		if v.err, limit = err, limit-1; err != nil || limit < 0 {
			return false
		}
		v.learn(rel)
	}
	return true
}

// nameAll plans the display names among the declarations, and returns them by what they name.
func (v *view) nameAll(declared []*Declaration, faults faultList) map[object]*Declaration {
	named := map[object]*Declaration{}
	for _, d := range declared {
		if d.Kind != KindDisplayName {
			continue
		}
		if other := named[d.named()]; other != nil && other.DisplayName != d.DisplayName {
			faults.add(d, refuse(ErrInvalid, "%s has another display name at %s", d.named().name(), other.origin()))
		} else if err := v.setDisplayName(d.named(), d.DisplayName); err != nil {
			faults.add(d, err)
		}
		named[d.named()] = d
	}
	return named
}
