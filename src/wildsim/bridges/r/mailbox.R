# R's side of the talk with wildsim. processes/mailbox.py describes it.

ANSWER <- 1
WORKING <- 2
END <- 4
answers <- NULL # the open connection
answers_path <- NULL

as_bytes <- function(x) serialize(x, NULL, xdr = FALSE, version = 2)

# A user's code may close every connection, and then open another that gets the same number.
answers_are_open <- function() {
  any(getAllConnections() == answers) &&
    identical(attr(getConnection(answers), "conn_id"), attr(answers, "conn_id"))
}

send <- function(kind, seconds = 0, value = NULL, data = NULL, notes = NULL) {
  if (is.null(answers) || !answers_are_open()) answers <<- open_file(answers_path, "ab", raw = TRUE)
  writeBin(c(kind, seconds, length(value), length(data), length(notes)), answers)
  if (length(data) > 1e4) { # Joining raw vectors is slow, and so is each write.
    for (bytes in list(value, data, c(raw(), notes))) writeBin(bytes, answers)
  } else if (length(value)) {
    writeBin(c(value, data, notes), answers)
  }
  flush.connection(answers)
}

serve_requests <- function(folder, handlers) {
  number <- 0
  repeat {
    number <- number + 1
    path <- file.path(folder, sprintf("%d.request", number))
    waited <- 0
    while (!file.exists(path)) {
      if (!dir.exists(folder)) return(invisible())
      Sys.sleep(nap <- max(min(waited / 8, max(0.004, waited / 100), 0.05), 5e-5))
      waited <- waited + nap
    }
    connection <- open_file(path, "rb", raw = TRUE)
    request <- unserialize(connection)
    close(connection)
    answers_path <<- file.path(folder, sprintf("%d.answers", number))
    do.call(handlers[[request$what]], request$with, quote = TRUE)
    flush(stdout())
    send(END)
    close(answers)
    answers <<- NULL
    unlink(path, expand = FALSE)
  }
}
