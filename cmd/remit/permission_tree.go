package main

import (
	"fmt"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/tuples"
	"github.com/urfave/cli/v2"
)

func (a *app) expandSpec() spec {
	return spec{
		name: "expand", args: "PERMISSION RESOURCE", usage: "show the tree of who has a permission",
		example: "remit permission expand knowledge_write project:acme/support",
		flags:   flags(consistencyFlags(), targetFlags()),
		action: a.asking(func(c *cli.Context, q query) error {
			resource, err := tuples.ParseObject(c.Args().Get(1))
			if err != nil {
				return err
			}
			resp, err := q.client.ExpandPermissionTree(c.Context, &v1.ExpandPermissionTreeRequest{
				Consistency: q.consistency, Resource: resource, Permission: c.Args().Get(0),
			})
			if err != nil {
				return err
			}
			if c.Bool("json") {
				return a.printMessage(resp)
			}
			a.printTree(expansionTree(resp.GetTreeRoot()), "", "")
			return nil
		}),
	}
}

func expansionTree(node *v1.PermissionRelationshipTree) tree {
	var children []tree
	for _, subject := range node.GetLeaf().GetSubjects() {
		children = append(children, tree{label: strings.Replace(tuple.V1StringSubjectRef(subject), "#", "->", 1)})
	}
	if set := node.GetIntermediate(); set != nil {
		operation := tree{label: strings.ToLower(strings.TrimPrefix(set.GetOperation().String(), "OPERATION_"))}
		for _, child := range set.GetChildren() {
			operation.children = append(operation.children, expansionTree(child))
		}
		if children = []tree{operation}; node.GetExpandedObject() == nil {
			return operation
		}
	}
	if node.GetExpandedObject() == nil {
		return tree{"subjects", children}
	}
	return tree{tuple.V1StringObjectRef(node.GetExpandedObject()) + "->" + node.GetExpandedRelation(), children}
}

func (a *app) printDebug(c *cli.Context, debug *v1.DebugInformation) {
	if c.Bool("explain") && debug.GetCheck() != nil {
		a.printTree(traceTree(debug.GetCheck()), "", "")
	}
	if c.Bool("schema") {
		a.printBlock("\n" + debug.GetSchemaUsed())
	}
}

func traceTree(trace *v1.CheckDebugTrace) tree {
	mark := map[v1.CheckDebugTrace_Permissionship]string{
		v1.CheckDebugTrace_PERMISSIONSHIP_UNSPECIFIED:            "∵",
		v1.CheckDebugTrace_PERMISSIONSHIP_HAS_PERMISSION:         "✓",
		v1.CheckDebugTrace_PERMISSIONSHIP_NO_PERMISSION:          "⨉",
		v1.CheckDebugTrace_PERMISSIONSHIP_CONDITIONAL_PERMISSION: "?",
	}[trace.GetResult()]
	t := tree{label: fmt.Sprint(mark, " ", tuple.V1StringObjectRef(trace.GetResource()), " ", trace.GetPermission())}
	if trace.GetWasCachedResult() {
		t.label += " (cached)"
	}
	if trace.GetDuration() != nil {
		t.label += fmt.Sprintf(" (%s)", trace.GetDuration().AsDuration())
	}
	if caveat := trace.GetCaveatEvaluationInfo(); caveat != nil {
		result := strings.ToLower(strings.ReplaceAll(strings.TrimPrefix(caveat.GetResult().String(), "RESULT_"), "_", " "))
		t.children = append(t.children, tree{label: fmt.Sprintf("caveat %s: %s is %s%s",
			caveat.GetCaveatName(), caveat.GetExpression(), result, missingContext(caveat.GetPartialCaveatInfo()))})
	}
	for _, sub := range trace.GetSubProblems().GetTraces() {
		t.children = append(t.children, traceTree(sub))
	}
	if trace.GetSubProblems() == nil && mark == "✓" {
		t.children = append(t.children, tree{label: tuple.V1StringSubjectRef(trace.GetSubject())})
	}
	return t
}
