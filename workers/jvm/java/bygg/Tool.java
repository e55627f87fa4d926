package bygg;

import java.io.IOException;

/** One kind of work. Each request gets a new instance. */
interface Tool {
  /** Returns the exit status. */
  int run(Request request, Log log) throws IOException, BadRequestException;
}
