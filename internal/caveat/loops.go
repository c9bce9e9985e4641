package caveat

import (
	"time"

	"github.com/authzed/cel-go/cel"
	celtypes "github.com/authzed/cel-go/common/types"
	"github.com/authzed/cel-go/common/types/ref"
	"github.com/authzed/cel-go/interpreter"
	"github.com/authzed/spicedb/pkg/caveats/types"
)

// A loopLimit ends the loops of a caveat that SpiceDB evaluates. SpiceDB gives CEL no context, so
// nothing else can stop four nested all(). It plans a program anew for each evaluation, so the time
// counts from the planning.
type loopLimit time.Duration

func (l loopLimit) register(set *types.TypeSet) {
	_ = types.RegisterCustomCELOptions(set, cel.Lib(l)) // it fails only on a frozen set
}

func (loopLimit) CompileOptions() []cel.EnvOption { return nil }

func (l loopLimit) ProgramOptions() []cel.ProgramOption {
	return []cel.ProgramOption{cel.CustomDecoratorV2(func(step interpreter.InterpretableV2) (interpreter.InterpretableV2, error) {
		switch step.(type) {
		case interpreter.InterpretableAttribute, interpreter.InterpretableCall, interpreter.InterpretableConst, interpreter.InterpretableConstructor:
			return step, nil // the planner needs these as they are
		}
		return timedStep{step, time.Now().Add(time.Duration(l)), time.Duration(l)}, nil
	})}
}

// A timedStep is a loop or a logical operator, which does not start after its deadline.
type timedStep struct {
	interpreter.InterpretableV2
	deadline time.Time
	limit    time.Duration
}

func (s timedStep) Exec(frame *interpreter.ExecutionFrame) ref.Val {
	if time.Until(s.deadline) < 0 {
		return celtypes.NewErr("the caveat ran for longer than the limit of %s", s.limit)
	}
	return s.InterpretableV2.Exec(frame)
}

func (s timedStep) Eval(vars interpreter.Activation) ref.Val {
	return s.Exec(interpreter.AsFrame(vars))
}
