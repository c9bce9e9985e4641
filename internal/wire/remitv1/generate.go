//go:build ignore

// Generate runs protoc. It takes the imported .proto files from the linked authzed-go module, which
// has their descriptors but not their text.
package main

import (
	"bytes"
	"log"
	"os"
	"os/exec"

	_ "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"
)

func main() {
	var linked descriptorpb.FileDescriptorSet
	for file := range protoregistry.GlobalFiles.RangeFiles {
		linked.File = append(linked.File, protodesc.ToFileDescriptorProto(file))
	}
	imports, err := proto.Marshal(&linked)
	if err != nil {
		log.Fatal(err)
	}
	// The registry of .proto files is global, so the path is one that an app's own files cannot have.
	const module = "module=github.com/remit-authz/remit/internal/wire/remitv1:."
	protoc := exec.Command("protoc", "--descriptor_set_in=/dev/stdin", "--proto_path=remit/v1=.", "--go_out="+module, "--go-grpc_out="+module, "remit/v1/remit.proto")
	protoc.Stdin, protoc.Stderr = bytes.NewReader(imports), os.Stderr
	if err := protoc.Run(); err != nil {
		log.Fatal(err)
	}
}
