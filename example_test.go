package remit_test

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/tuples"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func Example() {
	ctx := context.Background()
	dir := must(os.MkdirTemp("", "remit"))
	defer os.RemoveAll(dir)
	engine := must(remit.Open(ctx, remit.Config{DataDir: dir}))
	defer engine.Close()

	manager := roles.New(engine.Client())
	support := roles.Scope{Organization: "acme", Project: "support"}
	must(manager.CreateOrganization(ctx, "acme", roles.User("ada@example.com")))
	must(manager.CreateProject(ctx, support))
	must(manager.Grant(ctx, support, roles.User("carol@example.com"), "p_member", time.Time{}))

	carol := "user:" + tuples.EncodeName("carol@example.com")
	fmt.Println(must(engine.Check(ctx, "project:acme/support", "conversation_read", carol)))
	fmt.Println(must(engine.Check(ctx, "project:acme/support", "model_deploy", carol)))
	fmt.Println(must(engine.Lookup(ctx, "project", "conversation_read", carol)))
	// Output:
	// true
	// false
	// [acme/support]
}

func ExampleEngine_Subjects() {
	ctx := context.Background()
	dir := must(os.MkdirTemp("", "remit"))
	defer os.RemoveAll(dir)
	engine := must(remit.Open(ctx, remit.Config{DataDir: dir}))
	defer engine.Close()

	manager := roles.New(engine.Client())
	support := roles.Scope{Organization: "acme", Project: "support"}
	must(manager.CreateOrganization(ctx, "acme", roles.User("ada")))
	must(manager.CreateProject(ctx, support))
	must(manager.Grant(ctx, support, roles.User("carol"), "p_member", time.Time{}))

	fmt.Println(must(engine.Subjects(ctx, "project:acme/support", "conversation_read", "user")).IDs)
	fmt.Println(must(engine.Filter(ctx, []string{"project:acme/sales", "project:acme/support"}, "conversation_read", "user:carol")))
	// Output:
	// [ada carol]
	// [project:acme/support]
}
