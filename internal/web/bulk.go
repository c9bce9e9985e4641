package web

import (
	"context"
	"fmt"

	"github.com/remit-authz/remit/bootstrap"
	"github.com/remit-authz/remit/roles"
)

type (
	// An operation is a roles.Operation, with its end written as in the single routes.
	operation struct {
		Op          string   `json:"op" enum:"grant,revoke,create_project,delete_project,create_team,delete_team,add_to_team,remove_from_team,set_role,delete_role,set_display_name"`
		Project     string   `json:"project,omitempty" doc:"Without it, a grant or a revoke is in the organization."`
		Team        string   `json:"team,omitempty"`
		Subject     string   `json:"subject,omitempty" doc:"A user or team:ORG/NAME. For create_project, the first owner."`
		Role        string   `json:"role,omitempty"`
		Permissions []string `json:"permissions,omitempty" doc:"For set_role."`
		Guest       bool     `json:"guest,omitempty"`
		DisplayName string   `json:"display_name,omitempty"`
		Lasting
	}
	batch struct {
		Operations []operation `json:"operations" nullable:"false" minItems:"1"`
	}
	batchRequest struct {
		OnOrganization
		Body batch
	}

	memberListRequest struct {
		OnOrganization
		Name    string   `query:"name" default:"member list" maxLength:"255" doc:"The file's name, for messages."`
		Prune   bool     `query:"prune" doc:"Also remove the members and grants that the list leaves out."`
		Columns []string `query:"column,explode" doc:"NAME=HEADER, such as user=Login, for a column with an unusual header."`
		RawBody []byte   `contentType:"text/csv"`
	}
	memberListOutcome struct {
		Changed bool `json:"changed"`
		roles.Change
		Warnings []string `json:"warnings"`
		Inactive int      `json:"inactive" doc:"The rows that grant nothing, because their status says so."`
		Labelled
	}
)

// maxActorRows keeps what a customer's admin can ask for to about a second.
const maxActorRows = 20_000

func (s *site) bulkRoutes() {
	write(s, "POST "+organizationPath+"/batch", "batch", "Make several changes in one transaction: all of them, or none", runBatch)
	register(s, "POST "+organizationPath+"/member-list", "load-member-list", "Make the members match a CSV file", s.loadMemberList)
}

func runBatch(ctx context.Context, m *roles.Manager, in *batchRequest) (roles.Change, error) {
	operations := make([]roles.Operation, len(in.Body.Operations))
	for i, o := range in.Body.Operations {
		if err := callerOf(ctx).requireScope(scopeOfOperation(o)); err != nil {
			return roles.Change{}, fmt.Errorf("operation %d: %w", i+1, err)
		}
		terms, err := o.terms()
		if err != nil {
			return roles.Change{}, invalid(fmt.Sprintf("operation %d: %v", i+1, err))
		}
		operations[i] = roles.Operation{
			Op: o.Op, Project: o.Project, Team: o.Team, Subject: o.Subject, Role: o.Role, Permissions: o.Permissions,
			Expires: terms.Expires, Temporary: terms.Temporary, Guest: o.Guest, DisplayName: o.DisplayName,
		}
	}
	return m.Batch(ctx, in.Organization, operations)
}

func (s *site) loadMemberList(ctx context.Context, c *caller, in *memberListRequest) (*response[memberListOutcome], error) {
	opts := bootstrap.Options{Organization: in.Organization, Prune: in.Prune}
	if c.acting() {
		opts.MaxRows = maxActorRows
	}
	for _, column := range in.Columns {
		if err := opts.Columns.Set(column); err != nil {
			return nil, invalid("column: " + err.Error())
		}
	}
	plan, err := bootstrap.PlanMemberList(ctx, c.Manager, in.Name, in.RawBody, opts)
	if err != nil {
		return nil, err
	}
	if err := c.requireScopesOfList(plan.Steps); err != nil {
		return nil, err
	}
	out := memberListOutcome{Changed: len(plan.Steps) > 0, Change: roles.Change{Steps: plan.Steps}, Warnings: orEmpty(plan.Warnings), Inactive: plan.Inactive}
	if in.DryRun {
		out.Effects = plan.Effects()
		out.MoreEffects = len(out.Effects) >= maxEffects
		out.Labelled, err = c.labelChange(ctx, out.Change)
	} else {
		err = plan.Apply(ctx, nil)
	}
	if err == nil {
		out.Token, err = s.head(ctx)
	}
	return &response[memberListOutcome]{out}, err
}
