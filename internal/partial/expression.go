package partial

import (
	"fmt"
	"slices"

	core "github.com/authzed/spicedb/pkg/proto/core/v1"
)

type operator uint8

const (
	opUnion        operator = iota // of no operands, it is nil
	opIntersection                 // an exclusion is one with opNot
	opNot
	opName     // name
	opArrow    // relation->name
	opArrowAll // relation.all(name)
	opSelf
)

// An expression is a permission, or an operand of one.
type expression struct {
	op             operator
	relation, name string
	operands       []*expression
}

func expressionOf(rewrite *core.UsersetRewrite) (*expression, error) {
	e := &expression{op: opIntersection}
	if rewrite.GetUnion() != nil {
		e.op = opUnion
	}
	children := slices.Concat(rewrite.GetUnion().GetChild(), rewrite.GetIntersection().GetChild(), rewrite.GetExclusion().GetChild())
	if len(children) == 0 {
		return nil, unknownError(rewrite)
	}
	for i, child := range children {
		operand, err := operandOf(child)
		if err != nil {
			return nil, err
		}
		if i > 0 && rewrite.GetExclusion() != nil {
			operand = &expression{op: opNot, operands: []*expression{operand}}
		}
		e.operands = append(e.operands, operand)
	}
	return e, nil
}

var arrows = map[core.FunctionedTupleToUserset_Function]operator{
	core.FunctionedTupleToUserset_FUNCTION_ANY: opArrow,
	core.FunctionedTupleToUserset_FUNCTION_ALL: opArrowAll,
}

func operandOf(child *core.SetOperation_Child) (*expression, error) {
	switch of := child.GetChildType().(type) {
	case *core.SetOperation_Child_ComputedUserset:
		return &expression{op: opName, name: of.ComputedUserset.GetRelation()}, nil
	case *core.SetOperation_Child_UsersetRewrite:
		return expressionOf(of.UsersetRewrite)
	case *core.SetOperation_Child_TupleToUserset:
		arrow := of.TupleToUserset
		return &expression{op: opArrow, relation: arrow.GetTupleset().GetRelation(), name: arrow.GetComputedUserset().GetRelation()}, nil
	case *core.SetOperation_Child_FunctionedTupleToUserset:
		arrow := of.FunctionedTupleToUserset
		if op, known := arrows[arrow.GetFunction()]; known {
			return &expression{op: op, relation: arrow.GetTupleset().GetRelation(), name: arrow.GetComputedUserset().GetRelation()}, nil
		}
	case *core.SetOperation_Child_XSelf:
		return &expression{op: opSelf}, nil
	case *core.SetOperation_Child_XNil:
		return &expression{op: opUnion}, nil
	}
	return nil, unknownError(child)
}

func unknownError(part fmt.Stringer) error {
	return fmt.Errorf("the schema holds an operator that this version cannot read: %s", part)
}

// each visits the expression and all its operands. A nil one has none.
func (e *expression) each(visit func(*expression)) {
	if e == nil {
		return
	}
	visit(e)
	for _, operand := range e.operands {
		operand.each(visit)
	}
}
