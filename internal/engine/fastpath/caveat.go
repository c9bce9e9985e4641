package fastpath

import (
	"context"
	"fmt"
	"maps"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/cel-go/cel"
	"github.com/authzed/cel-go/common/ast"
	celtypes "github.com/authzed/cel-go/common/types"
	"github.com/authzed/cel-go/common/types/ref"
	"github.com/authzed/spicedb/pkg/caveats/types"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	impl "github.com/authzed/spicedb/pkg/proto/impl/v1"
	"github.com/remit-authz/remit/internal/engine/index"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/types/known/structpb"
)

// A caveat is a CEL program in SpiceDB's environment. SpiceDB's own evaluator plans the program
// anew at each call, which takes many times as long as running it.
type caveat struct {
	name    string
	names   []string // of its parameters, sorted
	types   map[string]types.VariableType
	env     *cel.Env
	whole   cel.Program // for when every parameter is given
	partial cel.Program
	loops   bool
}

func compileCaveat(def *core.CaveatDefinition) (c *caveat, err error) {
	c = &caveat{name: def.GetName()}
	if c.types, err = types.DecodeParameterTypes(types.Default.TypeSet, def.GetParameterTypes()); err != nil {
		return nil, err
	}
	c.names = slices.Sorted(maps.Keys(c.types))
	var variables []cel.EnvOption
	for name, t := range c.types {
		variables = append(variables, cel.Variable(name, t.CelType()))
	}
	base, err := types.Default.BaseCelEnvironment()
	if err != nil {
		return nil, err
	}
	if c.env, err = base.Extend(variables...); err != nil {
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
	c.loops = len(ast.MatchDescendants(ast.NavigateAST(tree.NativeRep()), ast.KindMatcher(ast.ComprehensionKind))) > 0
	interruptible := cel.InterruptCheckFrequency(pollEvery)
	if c.whole, err = c.env.Program(tree, interruptible); err != nil {
		return nil, err
	}
	c.partial, err = c.env.Program(tree, interruptible, cel.EvalOptions(cel.OptPartialEval))
	return c, err
}

// evaluate runs the caveat. A value in the relationship's own context overrules the request's.
func (c *caveat) evaluate(ctx context.Context, stored, asked *structpb.Struct) result {
	given := make(map[string]any, len(c.names))
	for _, name := range c.names {
		v, ok := stored.GetFields()[name]
		if !ok {
			if v, ok = asked.GetFields()[name]; !ok {
				continue
			}
		}
		var err error
		if given[name], err = c.types[name].ConvertValue(v.AsInterface()); err != nil {
			return failure(reasoned(fmt.Errorf("type error for parameters for caveat `%s`: could not convert context parameter `%s`: %w", c.name, name, err),
				codes.InvalidArgument, v1.ErrorReason_ERROR_REASON_CAVEAT_PARAMETER_TYPE_ERROR, map[string]string{"caveat_name": c.name, "parameter_name": name}))
		}
	}
	out, err := c.run(ctx, given)
	switch {
	case err != nil:
	case out == celtypes.True:
		return allowed
	case out == celtypes.False:
		return result{}
	default:
		if missing := missingFrom(out); len(missing) > 0 {
			return result{value: conditional, detail: &detail{missing: missing}}
		}
		err = fmt.Errorf("its value is a %s, not a bool", out.Type().TypeName())
	}
	return failure(reasoned(fmt.Errorf("evaluation error for caveat %s: %w", c.name, err),
		codes.InvalidArgument, v1.ErrorReason_ERROR_REASON_CAVEAT_EVALUATION_ERROR, map[string]string{"caveat_name": c.name}))
}

func (c *caveat) run(ctx context.Context, given map[string]any) (out ref.Val, err error) {
	program, input := c.whole, any(given)
	if len(given) < len(c.names) {
		program = c.partial
		if input, err = c.env.PartialVars(given); err != nil {
			return nil, err
		}
	}
	if c.loops { // watching ctx costs more than most expressions do
		out, _, err = program.ContextEval(ctx, input)
	} else {
		out, _, err = program.Eval(input)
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

// holds returns the value of a relationship's caveat, in the request's context.
func (w *walk) holds(c index.Caveat) result {
	if c == "" {
		return allowed
	}
	return w.evaluate(c)
}

func (w *walk) evaluate(c index.Caveat) result {
	r, known := w.evaluated[c]
	if known {
		return r
	}
	stored, err := c.Decode()
	var compiled *caveat
	if get := w.caveats[stored.GetCaveatName()]; get != nil && err == nil {
		compiled, err = get()
	} else if err == nil {
		err = fmt.Errorf("caveat with name `%s` not found", stored.GetCaveatName())
	}
	if err != nil {
		r = failure(reasoned(err, codes.FailedPrecondition, v1.ErrorReason_ERROR_REASON_UNKNOWN_CAVEAT, map[string]string{"caveat_name": stored.GetCaveatName()}))
	} else if r = compiled.evaluate(w.ctx, stored.GetContext(), w.context); r.value == failed {
		w.poll() // it may have been interrupted
	}
	w.evaluated[c] = r
	return r
}
