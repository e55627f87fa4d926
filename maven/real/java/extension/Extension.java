package bygg.maven;

import java.nio.file.Files;
import java.nio.file.Path;
import org.apache.maven.eventspy.AbstractEventSpy;
import org.apache.maven.execution.ExecutionEvent;
import org.apache.maven.execution.MavenExecutionRequest;
import org.apache.maven.execution.MavenSession;
import org.codehaus.plexus.PlexusContainer;

/**
 * bygg's extension of real Maven. It acts when the project's own extensions have had their say, and before any goal runs.
 * It must compile against every release from 3.5 on.
 */
public final class Extension extends AbstractEventSpy {
  /** The file for a Description, after which Maven ends. */
  private final String description = System.getenv("BYGG_DESCRIBE_TO");
  /** The file of a Handover. */
  private final String handover = System.getenv("BYGG_RESUME_FROM");
  private Description first;
  private PlexusContainer container;

  @Override
  public void init(Context context) {
    container = (PlexusContainer) context.getData().get("plexus");
  }

  @Override
  public void onEvent(Object event) {
    try {
      if (event instanceof MavenExecutionRequest && description != null) first = new Description((MavenExecutionRequest) event, container);
      if (!(event instanceof ExecutionEvent) || ((ExecutionEvent) event).getType() != ExecutionEvent.Type.SessionStarted) return;
      MavenSession session = ((ExecutionEvent) event).getSession();
      // A Maven that a goal starts inherits the variable, and is told apart by finding the file taken.
      if (handover != null && Files.exists(Path.of(handover))) Handover.take(Path.of(handover)).applyTo(session, container);
      if (description == null) return;
      first.write(session, Path.of(description));
      System.exit(0);
    } catch (Exception | LinkageError error) {
      // Maven would only warn of it, and go on to build.
      System.out.println("[ERROR] " + (error.getMessage() == null ? error : error.getMessage()).toString().replace("\n", "\n[ERROR] "));
      System.exit(1);
    }
  }
}
