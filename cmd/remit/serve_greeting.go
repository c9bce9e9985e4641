package main

import (
	"context"
	"fmt"
	"os"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/urfave/cli/v2"
)

func (a *app) greet(c *cli.Context, bound remit.Addresses, dir, tokenPath, try string) {
	scheme := "http://"
	if c.String("tls-cert") != "" {
		scheme = "https://"
	}
	a.printf("Remit is ready.")
	for _, row := range [][3]string{
		{"gRPC", "", bound.GRPC}, {"Console", scheme, bound.HTTP}, {"Metrics", "http://", bound.Metrics}, {"Data", "", dir}, {"Token", "in ", tokenPath},
	} {
		if row[2] != "" {
			a.printf("  %-8s %s%s", row[0], row[1], row[2])
		}
	}
	program := "remit"
	if path, _ := os.Executable(); strings.Contains(path, "go-build") { // without a path, "remit" will do
		program = "go run ./cmd/remit"
	}
	if c.IsSet("data-dir") {
		try += " --data-dir " + shellQuote(dir)
	}
	a.printf("Try, in another terminal:")
	a.printf("  %s %s", program, try)
}

func shellQuote(word string) string {
	if strings.ContainsAny(word, " \t'\"\\$`!*?[](){}<>|&;#~") {
		return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
	}
	return word
}

// commandToTry asks about something that is in the store, if it can find anything.
func commandToTry(ctx context.Context, client *authzed.Client) string {
	for _, filter := range []*v1.RelationshipFilter{
		{ResourceType: layout.Project, OptionalRelation: "p_member", OptionalSubjectFilter: &v1.SubjectFilter{SubjectType: layout.User}},
		{ResourceType: layout.Organization, OptionalRelation: layout.OwnerRole},
	} {
		for resp, err := range wire.Stream(ctx, client.ReadRelationships, &v1.ReadRelationshipsRequest{RelationshipFilter: filter, OptionalLimit: 1}) {
			if err != nil {
				return "schema read"
			}
			rel := resp.GetRelationship()
			permission := map[string]string{layout.Project: "conversation_read", layout.Organization: "member_manage"}[filter.GetResourceType()]
			return fmt.Sprint("permission check ", shellQuote(tuple.V1StringObjectRef(rel.GetResource())), " ", permission, " ", shellQuote(tuple.V1StringSubjectRef(rel.GetSubject())))
		}
	}
	return "org create acme --owner user:ada"
}
