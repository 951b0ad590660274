{
  'includes': ['native/common.gypi'],
  'targets': [
    {
      'target_name': 'node_ev',
      'dependencies': ['libev/libev.gyp:libev'],
      'sources': ['native/units/engine.cc', 'native/units/loops.cc', 'native/units/system.cc'],
      'include_dirs': [
        '.',
        '<!(node scripts/layout-header.js src/binding/layout.ts build/generated/layout.h)',
        "<!(node -p \"require('node-addon-api').include_dir\")",
      ],
      'defines': [
        'NAPI_VERSION=8',
        'NAPI_CPP_EXCEPTIONS',
        'NODE_ADDON_API_DISABLE_DEPRECATED',
        # A worker that is being terminated can no longer throw.
        'NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS',
      ],
      'cflags_cc!': ['-fno-exceptions', '-fno-rtti', '-std=gnu++20'],
      'cflags_cc': ['-std=gnu++17', '-fexceptions', '-fvisibility-inlines-hidden'],
      'xcode_settings': {
        'CLANG_CXX_LANGUAGE_STANDARD': 'gnu++17',
        'GCC_ENABLE_CPP_EXCEPTIONS': 'YES',
        'GCC_ENABLE_CPP_RTTI': 'YES',
      },
      'conditions': [
        ['OS=="linux"', {
          'ldflags': [
            # From where make runs, since the package's own path may have a space.
            '-Wl,--version-script=../native/exports.map',
            # Node unloads an addon with the last worker that used it; the process-wide tables must stay.
            '-Wl,-z,nodelete',
          ],
        }],
      ],
    },
  ],
}
