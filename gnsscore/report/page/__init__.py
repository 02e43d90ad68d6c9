"""The kit that pages are made with: `blocks` says what a page holds, and `render` writes it as HTML."""
