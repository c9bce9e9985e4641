package server

import (
	"context"
	"fmt"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/middleware/consistency"
	"github.com/remit-authz/remit/internal/wire/remitv1"
	"google.golang.org/genproto/googleapis/api/annotations"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
)

// A kind says who may call a method, and what limits it.
type kind int

const (
	// A write needs a full token. It is the zero value, and so the kind of any method that SpiceDB adds.
	writeKind kind = iota
	// A schema write compiles a schema, so they take turns.
	schemaKind
	// An import is a write that is limited by its client's silence.
	importKind
	// A query is a read that ends after wire.RequestTime.
	queryKind
	// A check is the query that is decoded into pooled memory.
	checkKind
	// A diff is a query that compiles a schema, so they take turns.
	diffKind
	// A scan is a read whose time grows with the data.
	scanKind
	// A lookup is a scan that the fast path may answer.
	lookupKind
	// A watch is a read with no end of its own.
	watchKind
)

func (k kind) reads() bool { return k >= queryKind }

// long reports whether a unary call has longTime.
func (k kind) long() bool { return !k.reads() || k == scanKind }

var kinds = map[string]kind{
	v1.PermissionsService_CheckPermission_FullMethodName:         checkKind,
	v1.PermissionsService_CheckBulkPermissions_FullMethodName:    queryKind,
	v1.PermissionsService_ExpandPermissionTree_FullMethodName:    queryKind,
	v1.PermissionsService_LookupResources_FullMethodName:         lookupKind,
	v1.PermissionsService_LookupSubjects_FullMethodName:          lookupKind,
	v1.PermissionsService_ReadRelationships_FullMethodName:       scanKind,
	v1.PermissionsService_ExportBulkRelationships_FullMethodName: scanKind,
	v1.PermissionsService_WriteRelationships_FullMethodName:      writeKind,
	v1.PermissionsService_DeleteRelationships_FullMethodName:     writeKind,
	v1.PermissionsService_ImportBulkRelationships_FullMethodName: importKind,

	v1.SchemaService_ReadSchema_FullMethodName:            queryKind,
	v1.SchemaService_ReflectSchema_FullMethodName:         queryKind,
	v1.SchemaService_ComputablePermissions_FullMethodName: queryKind,
	v1.SchemaService_DependentRelations_FullMethodName:    queryKind,
	v1.SchemaService_DiffSchema_FullMethodName:            diffKind,
	v1.SchemaService_WriteSchema_FullMethodName:           schemaKind,

	v1.WatchService_Watch_FullMethodName: watchKind,

	v1.ExperimentalService_BulkCheckPermission_FullMethodName:                       queryKind,
	v1.ExperimentalService_BulkExportRelationships_FullMethodName:                   scanKind,
	v1.ExperimentalService_ExperimentalReflectSchema_FullMethodName:                 queryKind,
	v1.ExperimentalService_ExperimentalComputablePermissions_FullMethodName:         queryKind,
	v1.ExperimentalService_ExperimentalDependentRelations_FullMethodName:            queryKind,
	v1.ExperimentalService_ExperimentalDiffSchema_FullMethodName:                    diffKind,
	v1.ExperimentalService_ExperimentalCountRelationships_FullMethodName:            scanKind,
	v1.ExperimentalService_ExperimentalRegisterRelationshipCounter_FullMethodName:   writeKind,
	v1.ExperimentalService_ExperimentalUnregisterRelationshipCounter_FullMethodName: writeKind,
	v1.ExperimentalService_BulkImportRelationships_FullMethodName:                   importKind,

	remitv1.RemitService_List_FullMethodName:          queryKind,
	remitv1.RemitService_LookupIDs_FullMethodName:     queryKind,
	remitv1.RemitService_SignLink_FullMethodName:      writeKind,
	remitv1.RemitService_RestoreSchema_FullMethodName: importKind,
	remitv1.RemitService_Audit_FullMethodName:         scanKind,
	remitv1.RemitService_CopyStore_FullMethodName:     scanKind,
	remitv1.RemitService_VerifyStore_FullMethodName:   scanKind,
}

// A method has one of the two handlers, behind the interceptors that it needs.
type method struct {
	name    string
	kind    kind
	request protoreflect.MessageType
	lists   listLimits
	// route is its path in the HTTP gateway, if it has one.
	route  string
	unary  grpc.UnaryHandler
	stream func(grpc.ServerStream) error
	// byHeader has the methods that a header turns this one into.
	byHeader map[string]*method
}

// Each of SpiceDB's services brings the interceptors that validate its requests.
type (
	validatesUnary interface {
		UnaryInterceptor() grpc.UnaryServerInterceptor
	}
	validatesStream interface {
		StreamInterceptor() grpc.StreamServerInterceptor
	}
)

// register puts the frontend in front of each method of a service. An interceptor would not do:
// gRPC decodes a request before it runs one, and so before the token has been checked.
func (f *frontend) register(desc grpc.ServiceDesc, service any) {
	add := func(name string) *method {
		d, request := describe(desc.ServiceName + "." + name)
		rule, _ := proto.GetExtension(d.Options(), annotations.E_Http).(*annotations.HttpRule)
		m := &method{name: "/" + desc.ServiceName + "/" + name, request: request, route: rule.GetPost()}
		m.kind, m.lists, f.methods[m.name] = kinds[m.name], limitsOf(d.Input(), kinds[m.name]), m
		return m
	}
	desc.Methods, desc.Streams = slices.Clone(desc.Methods), slices.Clone(desc.Streams)
	for i, d := range desc.Methods {
		m := add(d.MethodName)
		m.unary = unaryHandler(d, service)
		desc.Methods[i].Handler = func(_ any, ctx context.Context, decode func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
			return f.unary(ctx, m, nil, decode)
		}
	}
	for i, d := range desc.Streams {
		m := add(d.StreamName)
		m.stream = streamHandler(d, m, service)
		desc.Streams[i].Handler = func(_ any, stream grpc.ServerStream) error { return f.stream(m, stream) }
	}
	f.grpc.RegisterService(&desc, service)
}

// unaryHandler gets hold of the handler that the generated code gives to an interceptor.
func unaryHandler(d grpc.MethodDesc, service any) (handler grpc.UnaryHandler) {
	_, _ = d.Handler(service, context.Background(), func(any) error { return nil }, // nothing here can fail
		func(_ context.Context, _ any, info *grpc.UnaryServerInfo, bare grpc.UnaryHandler) (any, error) {
			handler = bare
			if service, ok := service.(validatesUnary); ok && service.UnaryInterceptor() != nil {
				handler = withUnary(service.UnaryInterceptor(), info, handler)
			}
			if _, own := service.(remitService); !own {
				handler = withUnary(consistency.UnaryServerInterceptor("", consistency.TreatMismatchingTokensAsFullConsistency), info, handler)
			}
			return nil, nil
		})
	return handler
}

func streamHandler(d grpc.StreamDesc, m *method, service any) func(grpc.ServerStream) error {
	info := &grpc.StreamServerInfo{FullMethod: m.name, IsClientStream: d.ClientStreams, IsServerStream: d.ServerStreams}
	return func(stream grpc.ServerStream) error {
		handler := d.Handler
		switch m.kind {
		case importKind:
			handler = importing(stream.Context(), handler)
		case scanKind:
			stream = exportStream{stream}
		}
		if _, own := service.(remitService); own {
			return handler(service, stream)
		}
		if service, ok := service.(validatesStream); ok && service.StreamInterceptor() != nil {
			validating := withStream
			if m.kind == importKind {
				validating = validatingImport
			}
			handler = validating(service.StreamInterceptor(), info, handler)
		}
		return consistency.StreamServerInterceptor("", consistency.TreatMismatchingTokensAsFullConsistency)(service, stream, info, handler)
	}
}

func (m *method) newRequest() proto.Message { return m.request.New().Interface() }

func (m *method) newIncoming() *incoming {
	if m.kind == checkKind {
		return &takeCheck().incoming
	}
	return &incoming{message: m.newRequest(), lists: m.lists}
}

func withUnary(interceptor grpc.UnaryServerInterceptor, info *grpc.UnaryServerInfo, next grpc.UnaryHandler) grpc.UnaryHandler {
	return func(ctx context.Context, req any) (any, error) { return interceptor(ctx, req, info, next) }
}

func withStream(interceptor grpc.StreamServerInterceptor, info *grpc.StreamServerInfo, next grpc.StreamHandler) grpc.StreamHandler {
	return func(service any, stream grpc.ServerStream) error { return interceptor(service, stream, info, next) }
}

// describe panics for a method that was not generated, which no request can bring about.
func describe(fullName string) (protoreflect.MethodDescriptor, protoreflect.MessageType) {
	found, err := protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName(fullName))
	if d, ok := found.(protoreflect.MethodDescriptor); ok {
		var request protoreflect.MessageType
		if request, err = protoregistry.GlobalTypes.FindMessageByName(d.Input().FullName()); err == nil {
			return d, request
		}
	}
	panic(fmt.Sprintf("find the request of %s: %v", fullName, err))
}
