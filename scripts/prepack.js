// A tarball must hold libev's source. A git dependency can do without: its install script tries again, and only warns.
if (!require('./managers.js').isOnlyToPack) require('../libev/vendor.js');
