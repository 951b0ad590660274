{
  'includes': ['../native/common.gypi'],
  'variables': {
    # Evaluated when gyp configures, so no npm script has to run first.
    'upstream': '<!(node vendor.js)',
    'libkqueue%': '<!(node -p "+(process.env.NODE_EV_LIBKQUEUE == 1)")',
  },
  'targets': [
    {
      'target_name': 'libev',
      'type': 'static_library',
      'sources': ['internals.c'],
      'include_dirs': ['<(upstream)'],
      # libev's style sets off many warnings, and we do not patch it.
      'cflags': ['-w', '-fexceptions'],
      'xcode_settings': {'OTHER_CFLAGS': ['-w', '-fexceptions']},
      'direct_dependent_settings': {'include_dirs': ['<(upstream)']},
      'conditions': [
        ['libkqueue==1', {
          'defines': ['NODE_EV_LIBKQUEUE'],
          'cflags': ['<!@(pkg-config --cflags libkqueue)'],
          'link_settings': {
            # Few systems package it, so it is often outside the loader's path.
            'libraries': ['<!@(pkg-config --libs libkqueue)', '-Wl,-rpath,<!(pkg-config --variable=libdir libkqueue)'],
          },
        }],
      ],
    },
  ],
}
