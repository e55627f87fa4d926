package bygg;

import java.util.spi.ToolProvider;

/** Runs the JDK's own jar tool, which Maven too uses to add the packages and the main class to a module's descriptor. */
final class JdkJar implements Tool {
  @Override
  public int run(Request request, Log log) throws BadRequestException {
    ToolProvider jar =
        ToolProvider.findFirst("jar")
            .orElseThrow(() -> new BadRequestException("this JDK has no jar tool; set JAVA_HOME to a complete JDK"));
    return jar.run(log, log, request.texts("args").toArray(new String[0]));
  }
}
