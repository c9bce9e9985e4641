// Package caveat evaluates caveats as SpiceDB does, at a bounded cost. An evaluation ends with its
// context, a request's values are converted once, and an error quotes little of any value.
package caveat

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/cel-go/cel"
	"github.com/authzed/cel-go/common/ast"
	celtypes "github.com/authzed/cel-go/common/types"
	"github.com/authzed/cel-go/common/types/ref"
	"github.com/authzed/spicedb/pkg/caveats/types"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	impl "github.com/authzed/spicedb/pkg/proto/impl/v1"
	"github.com/authzed/spicedb/pkg/spiceerrors"
	"github.com/remit-authz/remit/internal/text/brief"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/types/known/structpb"
)

// A Set is the caveats of a schema. Each is compiled when it is first needed. It is safe for
// concurrent use.
type Set map[string]func() (*program, error)

// NewSet returns the set of these definitions.
func NewSet(definitions []*core.CaveatDefinition) Set {
	s := Set{}
	for _, def := range definitions {
		s[def.GetName()] = sync.OnceValues(func() (*program, error) { return compile(def) })
	}
	return s
}

// Evaluate runs the caveat of a relationship, whose stored values overrule the request's. If the
// answer depends on parameters that neither has, it returns their names, sorted. An error has the
// status that SpiceDB gives it.
func (s Set) Evaluate(ctx context.Context, name string, stored *structpb.Struct, asked *Context) (holds bool, missing []string, err error) {
	var p *program
	if get := s[name]; get != nil {
		p, err = get()
	} else {
		err = fmt.Errorf("caveat with name `%s` not found", name)
	}
	if err != nil {
		return false, nil, failure(err, codes.FailedPrecondition, v1.ErrorReason_ERROR_REASON_UNKNOWN_CAVEAT, map[string]string{"caveat_name": name})
	}
	given, err := asked.merge(p, stored)
	if err != nil {
		return false, nil, err
	}
	out, err := p.run(ctx, given)
	if err == nil {
		if missing = missingFrom(out); out == celtypes.True || out == celtypes.False || len(missing) > 0 {
			return out == celtypes.True, missing, nil
		}
		err = fmt.Errorf("its value is a %s, not a bool", out.Type().TypeName())
	}
	return false, nil, failure(fmt.Errorf("evaluation error for caveat %s: %w", name, err),
		codes.InvalidArgument, v1.ErrorReason_ERROR_REASON_CAVEAT_EVALUATION_ERROR, map[string]string{"caveat_name": name})
}

func failure(err error, code codes.Code, reason v1.ErrorReason, details map[string]string) error {
	return spiceerrors.WithCodeAndDetails(errors.New(brief.Message(err.Error())), code, spiceerrors.ForReason(reason, details)).Err()
}

// A program is a caveat, planned once. SpiceDB's own evaluator plans it anew at each call, which
// takes many times as long as running it.
type program struct {
	name    string
	names   []string // of its parameters, sorted
	types   map[string]types.VariableType
	env     *cel.Env
	whole   cel.Program // for when every parameter is given
	partial cel.Program
	loops   bool
}

// untimed is SpiceDB's environment without the loopLimit, which suits only a program that runs once.
var untimed = sync.OnceValues(func() (*cel.Env, error) {
	set := types.MustNewStandardTypeSet()
	set.Freeze()
	return set.BaseCelEnvironment()
})

// stepsPerLook is how many steps of a loop run between two looks at the context.
const stepsPerLook = 64

func compile(def *core.CaveatDefinition) (p *program, err error) {
	p = &program{name: def.GetName()}
	if p.types, err = types.DecodeParameterTypes(Types.TypeSet, def.GetParameterTypes()); err != nil {
		return nil, err
	}
	p.names = slices.Sorted(maps.Keys(p.types))
	var variables []cel.EnvOption
	for name, t := range p.types {
		variables = append(variables, cel.Variable(name, t.CelType()))
	}
	base, err := untimed()
	if err != nil {
		return nil, err
	}
	if p.env, err = base.Extend(variables...); err != nil {
		return nil, err
	}
	var stored impl.DecodedCaveat
	if err := stored.UnmarshalVT(def.GetSerializedExpression()); err != nil {
		return nil, err
	}
	tree, err := cel.CheckedExprToAstWithSource(stored.GetCel(), nil)
	if err != nil {
		return nil, err
	}
	p.loops = len(ast.MatchDescendants(ast.NavigateAST(tree.NativeRep()), ast.KindMatcher(ast.ComprehensionKind))) > 0
	interruptible := cel.InterruptCheckFrequency(stepsPerLook)
	if p.whole, err = p.env.Program(tree, interruptible); err != nil {
		return nil, err
	}
	p.partial, err = p.env.Program(tree, interruptible, cel.EvalOptions(cel.OptPartialEval))
	return p, err
}

func (p *program) run(ctx context.Context, given map[string]any) (out ref.Val, err error) {
	planned, input := p.whole, any(given)
	if len(given) < len(p.names) {
		planned = p.partial
		if input, err = p.env.PartialVars(given); err != nil {
			return nil, err
		}
	}
	if p.loops { // watching ctx costs more than most expressions do
		out, _, err = planned.ContextEval(ctx, input)
	} else {
		out, _, err = planned.Eval(input)
	}
	return out, err
}

func missingFrom(out ref.Val) (missing []string) {
	if unknown, ok := out.(*celtypes.Unknown); ok {
		for _, id := range unknown.IDs() {
			paths, _ := unknown.GetAttributeTrails(id)
			for _, path := range paths {
				missing = append(missing, path.String())
			}
		}
	}
	slices.Sort(missing)
	return slices.Compact(missing)
}
