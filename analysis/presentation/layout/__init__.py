"""One representation of a document, and its forms: text, HTML, Word and LaTeX."""
