"""Changes to the shown model. Each works on a copy, which the document then checks and keeps."""
