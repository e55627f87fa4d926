package bygg;

/** The request is wrong. The message tells the user why, and what to change. */
final class BadRequestException extends Exception {
  private static final long serialVersionUID = 1L;

  BadRequestException(String message) {
    super(message);
  }
}
