// Package compat has the last release set up calls and store data, which this
// version must carry on with. "make compat" builds the release and runs it.
package compat
