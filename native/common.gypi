# Compiler settings shared by the addon and libev.
{
  'target_defaults': {
    # Without this, select(2) on macOS takes no more than 1,024 descriptors.
    'defines': ['_DARWIN_UNLIMITED_SELECT'],
    'cflags': ['-fvisibility=hidden', '-fno-strict-aliasing'],
    'xcode_settings': {
      'GCC_SYMBOLS_PRIVATE_EXTERN': 'YES',
      'GCC_STRICT_ALIASING': 'NO',
      'MACOSX_DEPLOYMENT_TARGET': '10.15',
    },
    'configurations': {
      'Release': {'defines': ['NDEBUG']},
    },
  },
}
