package schema

import (
	"context"
	"fmt"
	"hash/crc32"
	"regexp"
	"slices"

	"github.com/authzed/spicedb/pkg/namespace"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/authzed/spicedb/pkg/schemadsl/compiler"
	"github.com/remit-authz/remit/internal/text/suggest"
)

// A Rename gives a relation another name. As text it is TYPE#OLD=NEW.
type Rename struct{ Type, Old, New string }

var renameText = regexp.MustCompile(`^([\w/]+)#(\w+)=(\w+)$`)

// ParseRename reads TYPE#OLD=NEW.
func ParseRename(text string) (Rename, error) {
	m := renameText.FindStringSubmatch(text)
	if m == nil {
		return Rename{}, fmt.Errorf("%.200q is not a rename; write TYPE#OLD=NEW, as in document#viewer=reader", text)
	}
	return Rename{m[1], m[2], m[3]}, nil
}

func (r Rename) String() string { return r.Type + "#" + r.Old + "=" + r.New }

// MarshalText writes what ParseRename reads.
func (r Rename) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText is ParseRename.
func (r *Rename) UnmarshalText(text []byte) (err error) {
	*r, err = ParseRename(string(text))
	return err
}

// either names the permission that joins both relations in a bridge. Its prefix keeps it out of
// the role model, and its presence shows that this rename was interrupted.
func (r Rename) either() string {
	return fmt.Sprintf("inherited_renaming_%08x", crc32.ChecksumIEEE([]byte(r.String())))
}

// A Move is one stage of a rename: every tuple with Type#Old gets New in its place.
type Move struct {
	Rename
	// OfSubjects says that it is for the tuples that have Type#Old as their subject.
	OfSubjects bool
	// ByResource says that all tuples of one resource must be renamed at once, as all() reads them.
	ByResource bool
}

// Bridge returns the schema to have while tuples get their names in next, and the stages in
// their order. It gives the live schema's answers, whichever tuples have been renamed so far.
// There are no stages for a rename that is complete.
func Bridge(ctx context.Context, live, next string, renames []Rename) (string, []Move, error) {
	from, err := Compile(ctx, "the live schema", live)
	if err != nil {
		return "", nil, err
	}
	to, err := Compile(ctx, "schema", next)
	if err != nil {
		return "", nil, err
	}
	var stages []Move
	for i, r := range renames {
		def := definitionIn(from, r.Type)
		begun := relationIn(def, r.either()) != nil
		switch {
		case slices.ContainsFunc(renames[:i], func(other Rename) bool { return other.Type == r.Type && other.Old == r.Old }):
			return "", nil, fmt.Errorf("%s: %s#%s is renamed twice", r, r.Type, r.Old)
		case !isStored(relationIn(definitionIn(to, r.Type), r.New)):
			return "", nil, fmt.Errorf("%s: the new schema has no relation %s#%s%s", r, r.Type, r.New, nearestRelation(definitionIn(to, r.Type), r.New))
		case !isStored(relationIn(def, r.Old)) && isStored(relationIn(def, r.New)):
			continue
		case !isStored(relationIn(def, r.Old)):
			return "", nil, fmt.Errorf("%s: the live schema has no relation %s#%s%s", r, r.Type, r.Old, nearestRelation(def, r.Old))
		case !begun && relationIn(def, r.New) != nil:
			return "", nil, fmt.Errorf("%s: %s#%s is in use, and joining the two could change answers; rename it or remove it in a write of its own first", r, r.Type, r.New)
		case !begun:
			if err := r.bridge(from, def); err != nil {
				return "", nil, err
			}
		}
		stages = append(stages, r.stages(from, def)...)
	}
	text, err := Format(ctx, from)
	return text, stages, err
}

func isStored(rel *core.Relation) bool { return rel != nil && rel.GetUsersetRewrite() == nil }

func nearestRelation(def *core.NamespaceDefinition, name string) string {
	var names []string
	for _, rel := range def.GetRelation() {
		if isStored(rel) {
			names = append(names, rel.GetName())
		}
	}
	return suggest.Nearest(name, names)
}

func (r Rename) isOld(allowed *core.AllowedRelation) bool {
	return allowed.GetNamespace() == r.Type && allowed.GetRelation() == r.Old
}

// stages parks the subject sets on the permission that has both names, while their members are renamed.
func (r Rename) stages(all *compiler.CompiledSchema, def *core.NamespaceDefinition) []Move {
	own := Move{Rename: r}
	eachOperand(def, func(operand *core.SetOperation_Child) {
		arrow := operand.GetFunctionedTupleToUserset()
		own.ByResource = own.ByResource || arrow.GetFunction() == core.FunctionedTupleToUserset_FUNCTION_ALL && arrow.GetTupleset().GetRelation() == r.Old
	})
	for _, other := range all.ObjectDefinitions {
		for _, rel := range other.GetRelation() {
			if slices.ContainsFunc(rel.GetTypeInformation().GetAllowedDirectRelations(), r.isOld) {
				return []Move{{Rename{r.Type, r.Old, r.either()}, true, false}, own, {Rename{r.Type, r.either(), r.New}, true, false}}
			}
		}
	}
	return []Move{own}
}

// bridge adds the new relation beside the old, and makes all that reads the old one read both.
func (r Rename) bridge(all *compiler.CompiledSchema, def *core.NamespaceDefinition) error {
	for _, other := range all.ObjectDefinitions {
		for _, rel := range other.GetRelation() {
			r.allowBoth(rel.GetTypeInformation())
		}
	}
	bystanders := map[string]bool{}
	for _, other := range all.ObjectDefinitions {
		eachOperand(other, func(operand *core.SetOperation_Child) { r.readBoth(other, operand, bystanders) })
	}
	for _, other := range all.ObjectDefinitions {
		if other != def && bystanders[other.GetName()] && relationIn(other, r.Old) != nil {
			other.Relation = append(other.Relation, &core.Relation{Name: r.either(), UsersetRewrite: namespace.Union(namespace.ComputedUserset(r.Old))})
		}
	}
	renamed := relationIn(def, r.Old).CloneVT()
	renamed.Name = r.New
	note, err := namespace.AddComment(nil, "// While tuples move. To finish, run remit schema write again, with --rename "+r.String())
	def.Relation = append(def.Relation, renamed, &core.Relation{
		Name: r.either(), Metadata: note, UsersetRewrite: namespace.Union(namespace.ComputedUserset(r.Old), namespace.ComputedUserset(r.New)),
	})
	return err
}

func (r Rename) allowBoth(types *core.TypeInformation) {
	for _, allowed := range types.GetAllowedDirectRelations() {
		if !r.isOld(allowed) {
			continue
		}
		for _, name := range []string{r.either(), r.New} {
			twin := allowed.CloneVT()
			twin.RelationOrWildcard = &core.AllowedRelation_Relation{Relation: name}
			types.AllowedDirectRelations = append(types.AllowedDirectRelations, twin)
		}
	}
}

// readBoth rewrites one operand of a permission in def. An arrow that may reach the renamed type
// may reach others with a relation of that name too, and it notes them as bystanders.
func (r Rename) readBoth(def *core.NamespaceDefinition, operand *core.SetOperation_Child, bystanders map[string]bool) {
	if direct := operand.GetComputedUserset(); def.GetName() == r.Type && direct.GetRelation() == r.Old {
		direct.Relation = r.either()
	}
	along, target := arrowOf(operand)
	if along == nil {
		return
	}
	reached := relationIn(def, *along).GetTypeInformation().GetAllowedDirectRelations()
	if *target == r.Old && slices.ContainsFunc(reached, func(a *core.AllowedRelation) bool { return a.GetNamespace() == r.Type }) {
		*target = r.either()
		for _, allowed := range reached {
			bystanders[allowed.GetNamespace()] = true
		}
	}
	if def.GetName() == r.Type && *along == r.Old {
		old := operand.CloneVT()
		*along = r.New
		operand.ChildType = namespace.Rewrite(namespace.Union(old, operand.CloneVT())).GetChildType()
	}
}

// arrowOf points at the two names of a->b, a.any(b) or a.all(b), and is nil for another operand.
func arrowOf(operand *core.SetOperation_Child) (along, target *string) {
	if arrow := operand.GetTupleToUserset(); arrow != nil {
		return &arrow.GetTupleset().Relation, &arrow.GetComputedUserset().Relation
	}
	if arrow := operand.GetFunctionedTupleToUserset(); arrow != nil {
		return &arrow.GetTupleset().Relation, &arrow.GetComputedUserset().Relation
	}
	return nil, nil
}

// eachOperand visits the names and arrows in a definition's permissions, but not what visit puts
// in their place.
func eachOperand(def *core.NamespaceDefinition, visit func(*core.SetOperation_Child)) {
	var walk func(*core.UsersetRewrite)
	walk = func(rewrite *core.UsersetRewrite) {
		for _, child := range slices.Concat(rewrite.GetUnion().GetChild(), rewrite.GetIntersection().GetChild(), rewrite.GetExclusion().GetChild()) {
			if inner := child.GetUsersetRewrite(); inner != nil {
				walk(inner)
			} else {
				visit(child)
			}
		}
	}
	for _, rel := range def.GetRelation() {
		walk(rel.GetUsersetRewrite())
	}
}
