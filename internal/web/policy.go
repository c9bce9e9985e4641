package web

import (
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
)

// A policy says who may call a route, and for how long. The zero value is the strictest: a full
// token, no link, and the usual time.
type policy struct {
	// asks marks a POST that writes nothing, which a read-only token may send.
	asks bool
	// links are the scopes that open the route to a sign-in link.
	links scopeSet
	// needs refuses an actor before the body is read. The role rules still judge the change itself.
	needs func(context.Context, *caller, huma.Context) error
	// lengthy gives lengthyTime to work that grows with an organization.
	lengthy bool
}

// lengthyTime is the time limit of deletions, uploads and exports. docs/limits.md lists them.
const lengthyTime = 10 * time.Minute

func (p policy) timeLimit() time.Duration {
	if p.lengthy {
		return lengthyTime
	}
	return wire.RequestTime
}

// Pages that choose a person or a project read those lists too.
const (
	picksPeople   = scopeMembers | scopeTeams | scopeProjects | scopeCheck | scopeAudit
	picksProjects = scopeProjects | scopeRoles | scopeCheck | scopeAudit
)

// policies has a row for each route.
var policies = map[string]policy{
	"GET /session":       {links: anyScope},
	"GET /model":         {links: anyScope},
	"GET /organizations": {links: anyScope},

	"GET " + organizationPath:                      {links: anyScope},
	"GET " + organizationPath + "/rights":          {links: anyScope},
	"PUT " + organizationPath:                      {links: scopeSettings},
	"DELETE " + organizationPath:                   {links: scopeSettings, lengthy: true},
	"PUT " + organizationPath + "/display-name":    {links: scopeSettings, needs: inOrganization("organization_update")},
	"DELETE " + organizationPath + "/display-name": {links: scopeSettings},
	"POST " + organizationPath + "/links":          {needs: inOrganization("")},
	// Each operation of a batch needs the scope of its own route.
	"POST " + organizationPath + "/batch":       {links: anyScope, needs: inOrganization("")},
	"POST " + organizationPath + "/member-list": {links: scopeMembers, needs: inOrganization("member_manage"), lengthy: true},
	"GET " + organizationPath + "/access":       {links: scopeMembers | scopeProjects},
	"GET " + organizationPath + "/access.csv":   {links: scopeMembers | scopeProjects, lengthy: true},
	"GET " + organizationPath + "/explain":      {links: scopeMembers | scopeProjects | scopeCheck},

	"GET " + organizationPath + "/members":   {links: picksPeople},
	"GET " + memberPath:                      {links: anyScope}, // getMember narrows it for anyone but the link's user
	"PUT " + memberPath:                      {links: scopeMembers, needs: inOrganization("member_manage")},
	"DELETE " + memberPath:                   {links: scopeMembers, lengthy: true},
	"DELETE " + memberPath + "/roles/{role}": {links: scopeMembers, lengthy: true},

	"GET " + organizationPath + "/invitations": {links: scopeMembers},
	"PUT " + invitationPath:                    {links: scopeMembers, needs: inOrganization("member_manage")},
	"DELETE " + invitationPath:                 {links: scopeMembers},
	// Only the app knows whose address it is.
	"POST " + invitationPath + "/accept": {needs: theOperator},
	"GET /invitations":                   {},

	"GET " + organizationPath + "/teams":     {links: scopeTeams | scopeProjects},
	"GET " + teamPath:                        {links: scopeTeams},
	"PUT " + teamPath:                        {links: scopeTeams},
	"DELETE " + teamPath:                     {links: scopeTeams, lengthy: true},
	"PUT " + teamPath + "/display-name":      {links: scopeTeams, needs: inOrganization("team_manage")},
	"DELETE " + teamPath + "/display-name":   {links: scopeTeams},
	"PUT " + teamPath + "/members/{user}":    {links: scopeTeams, needs: inOrganization("team_manage")},
	"DELETE " + teamPath + "/members/{user}": {links: scopeTeams},

	"GET " + organizationPath + "/projects":              {links: picksProjects},
	"GET " + projectPath:                                 {links: picksProjects},
	"PUT " + projectPath:                                 {links: scopeProjects, needs: inOrganization("project_create")},
	"DELETE " + projectPath:                              {links: scopeProjects, lengthy: true},
	"POST " + projectPath + "/move":                      {links: scopeProjects, needs: inProject("project_delete"), lengthy: true},
	"PUT " + projectPath + "/display-name":               {links: scopeProjects, needs: inProject("project_update")},
	"DELETE " + projectPath + "/display-name":            {links: scopeProjects},
	"PUT " + projectPath + "/grants/{subject}/{role}":    {links: scopeProjects, needs: inProject("member_manage")},
	"DELETE " + projectPath + "/grants/{subject}/{role}": {links: scopeProjects},
	"GET " + projectPath + "/roles":                      {links: scopeProjects | scopeRoles},
	"PUT " + projectPath + "/roles/{role}":               {links: scopeProjects | scopeRoles, needs: inProject("role_manage")},
	"DELETE " + projectPath + "/roles/{role}":            {links: scopeProjects | scopeRoles},

	// Only the app knows which project a row is in. The share permission needs the body's relations.
	"GET " + resourcePath:    {},
	"PUT " + resourcePath:    {},
	"DELETE " + resourcePath: {needs: inProject("")},
	"PUT " + sharePath:       {needs: inProject("")},
	"DELETE " + sharePath:    {needs: inProject("")},

	"GET /users":                           {},
	"PUT " + userPath + "/email":           {needs: theOperator},
	"DELETE " + userPath + "/email":        {},
	"GET " + userPath:                      {},
	"DELETE " + userPath:                   {lengthy: true},
	"POST " + userPath + "/rename":         {needs: theOperator, lengthy: true},
	"PUT " + userPath + "/display-name":    {needs: theUser},
	"DELETE " + userPath + "/display-name": {},

	"GET /schema":          {},
	"GET /schema/builtin":  {},
	"PUT /schema":          {needs: theOperator, lengthy: true},
	"POST /schema/upgrade": {lengthy: true},

	"GET /audit":     {links: scopeAudit},
	"GET /audit.csv": {links: scopeAudit, lengthy: true},
	"GET /events":    {links: scopeAudit, lengthy: true},

	"GET /check":       {links: scopeCheck},
	"GET /lookup":      {links: scopeCheck},
	"GET /explain":     {links: scopeCheck},
	"POST /check/bulk": {links: scopeCheck, asks: true},
	// Only the app knows a row's facts, so no link may supply them.
	"POST /check":   {asks: true},
	"POST /explain": {asks: true},
	"POST /filter":  {asks: true},
}

// policyOf takes a pattern of the API's ServeMux.
func policyOf(pattern string) policy { return policiesByPattern[pattern] }

var policiesByPattern = func() map[string]policy {
	all := map[string]policy{}
	for route, p := range policies {
		all[strings.Replace(route, " ", " "+apiPrefix, 1)] = p
	}
	return all
}()

// inOrganization needs a permission in the path's organization. With "", it is enough to belong there.
func inOrganization(permission string) func(context.Context, *caller, huma.Context) error {
	return func(ctx context.Context, c *caller, in huma.Context) error {
		return c.Require(ctx, roles.Scope{Organization: in.Param("organization")}, permission)
	}
}

// inProject is inOrganization for the path's project.
func inProject(permission string) func(context.Context, *caller, huma.Context) error {
	return func(ctx context.Context, c *caller, in huma.Context) error {
		return c.Require(ctx, roles.Scope{Organization: in.Param("organization"), Project: in.Param("project")}, permission)
	}
}

func forbidden(detail string) *problem { return newProblem(http.StatusForbidden, "forbidden", detail) }

var errOperatorOnly = forbidden("only the operator can use this route; leave out " + actorHeader)

func theOperator(context.Context, *caller, huma.Context) error { return errOperatorOnly }

// theUser needs the actor to be the path's user.
func theUser(_ context.Context, c *caller, in huma.Context) error {
	user, err := roles.ParseUser(in.Param("user"))
	if err == nil && user != c.actor {
		return forbidden("only the operator and " + user.String() + " can set that user's display name")
	}
	return err
}
