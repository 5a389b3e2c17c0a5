# The accounts that seed.py makes. The researcher and the colleague are plain members of one project.
clouds:
  lab:
    region_name: RegionOne
    auth: &researcher
      auth_url: http://127.0.0.1:5000/v3
      username: researcher
      password: throwaway
      project_name: lab
      user_domain_id: default
      project_domain_id: default
  colleague:
    region_name: RegionOne
    auth: {<<: *researcher, username: colleague}
  other-project:  # made by the test that needs it
    region_name: RegionOne
    auth: {<<: *researcher, project_name: other}
  admin:
    region_name: RegionOne
    auth: {<<: *researcher, username: admin, project_name: admin}
