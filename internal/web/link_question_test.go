package web_test

import (
	"testing"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

// A check of globex's documents fails on their cycle, with an error that names them.
func TestALinkLearnsNothingFromAnotherOrganizationsErrors(t *testing.T) {
	t.Parallel()
	s := newLinkSite(t, remit.Config{}, remit.ServeConfig{})
	enginetest.WriteSchema(t, s.engine.Client(), schema.BuiltIn()+`
		/** @remit:resource */
		definition document {
			relation project: project
			relation parent: document
			relation viewer: user
			permission view = viewer - parent->view
		}`)
	enginetest.Write(t, s.engine.Client(), "organization:globex#o_owner@user:zoe", "project:globex/plans#organization@organization:globex",
		"document:one#project@project:globex/plans", "document:one#parent@document:secret", "document:secret#parent@document:one",
		"document:one#viewer@user:carol", "document:secret#viewer@user:carol",
		"document:ours#project@project:acme/support", "document:ours#viewer@user:carol")
	const question = "?user=carol&permission=view&resource=document:one"
	require.Contains(t, s.expect(400, enginetest.Token, "GET /api/v1/check"+question), "document:secret")

	token := s.link(enginetest.Token, `{"user":"carol"}`).Token
	require.JSONEq(t, `{"allowed":false}`, s.expect(200, token, "GET /api/v1/check"+question))
	require.NotContains(t, s.expect(200, token, "GET /api/v1/explain"+question), "secret")
	require.JSONEq(t, `{"results":[{"allowed":false},{"allowed":true}]}`, s.expect(200, token, `POST /api/v1/check/bulk {"checks":[
		{"user":"carol","permission":"view","resource":"document:one"},{"user":"carol","permission":"view","resource":"document:ours"}]}`))
	require.Contains(t, s.expect(200, token, "GET /api/v1/lookup?user=carol&permission=view&type=document"), `"items":[{"id":"ours"}]`)
}
