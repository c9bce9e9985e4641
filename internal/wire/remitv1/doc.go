// Package remitv1 is generated from remit.proto, by protoc with protoc-gen-go and protoc-gen-go-grpc.
package remitv1

//go:generate go run generate.go
