package postgres

const SelectOrganizationPage = selectOrganizationPage
