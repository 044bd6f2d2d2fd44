"""Work done in a subprocess on behalf of an application, and the files through which the two talk."""
