# Compiler settings shared by the addon and libev.
{
  'target_defaults': {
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
