{
  'targets': [
    {
      'target_name': 'redis',
      'sources': ['redis.c'],
      'include_dirs': ["<!(node -p \"require('node-ev/include').include_dir\")"],
      'libraries': ['-lhiredis'],
    },
  ],
}
