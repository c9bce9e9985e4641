package main

import (
	"fmt"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/spiceerrors"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/tuples"
	"github.com/urfave/cli/v2"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/prototext"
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

// debugOf returns the trace that came with the error of a check, or nil.
func debugOf(err error) *v1.DebugInformation {
	for _, detail := range status.Convert(err).Details() {
		info, _ := detail.(*errdetails.ErrorInfo)
		text, debug := info.GetMetadata()[string(spiceerrors.DebugTraceErrorDetailsKey)], &v1.DebugInformation{}
		if text != "" && prototext.Unmarshal([]byte(text), debug) == nil {
			return debug
		}
	}
	return nil
}

func (a *app) printDebug(c *cli.Context, debug *v1.DebugInformation) {
	if c.Bool("explain") && debug.GetCheck() != nil {
		a.printTree(traceTree(debug.GetCheck(), nil), "", "")
	}
	if c.Bool("schema") && debug != nil {
		a.printBlock("\n" + debug.GetSchemaUsed())
	}
}

// traceTree stops at a question that is among those above it, which SpiceDB repeats up to its depth limit.
func traceTree(trace *v1.CheckDebugTrace, above []string) tree {
	mark := map[v1.CheckDebugTrace_Permissionship]string{
		v1.CheckDebugTrace_PERMISSIONSHIP_UNSPECIFIED:            "∵",
		v1.CheckDebugTrace_PERMISSIONSHIP_HAS_PERMISSION:         "✓",
		v1.CheckDebugTrace_PERMISSIONSHIP_NO_PERMISSION:          "⨉",
		v1.CheckDebugTrace_PERMISSIONSHIP_CONDITIONAL_PERMISSION: "?",
	}[trace.GetResult()]
	question := tuple.V1StringObjectRef(trace.GetResource()) + " " + trace.GetPermission()
	t := tree{label: mark + " " + question}
	if mark != "✓" && slices.Contains(above, question) {
		return tree{label: t.label + " (cycle)"}
	}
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
		t.children = append(t.children, traceTree(sub, append(above, question)))
	}
	if trace.GetSubProblems() == nil && mark == "✓" {
		t.children = append(t.children, tree{label: tuple.V1StringSubjectRef(trace.GetSubject())})
	}
	return t
}
