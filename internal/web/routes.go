package web

// routes registers the role API.
func (s *site) routes() {
	s.sessionRoutes()
	s.linkRoutes()
	s.organizationRoutes()
	s.memberRoutes()
	s.invitationRoutes()
	s.directoryRoutes()
	s.projectRoutes()
	s.grantRoutes()
	s.resourceRoutes()
	s.teamRoutes()
	s.userRoutes()
	s.displayNameRoutes()
	s.bulkRoutes()
	s.schemaRoutes()
	s.reviewRoutes()
	s.auditRoutes()
	s.eventRoutes()
	s.questionRoutes()
}
