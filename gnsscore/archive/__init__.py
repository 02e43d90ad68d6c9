"""Where products are published, and fetching them: from HTTPS, FTP and FTPS mirrors, or from a folder.

    names, product, attribution   whose a file is; the addresses and due times of a day's files
    transport, http, ftp          bytes from one address
    network, traffic, client      logins and proxies; limits shared by all workers; retries and checksums
    contents                      what a file holds, and whether it is whole
    fetch, delivery, auxiliary    a day from its mirrors, and its receipt; the files of no day
    reach, check                  whether there is a network; which mirrors work
    folder, collect               a day from a user's folder

The pipeline's `download` task is the public way in.
"""

__all__: list[str] = []
