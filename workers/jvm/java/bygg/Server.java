package bygg;

import bygg.Channel.Reply;
import bygg.observer.Observer;
import java.io.IOException;
import java.io.InputStream;
import java.net.URLConnection;
import java.util.List;

/** Runs each request on a thread of its own. The pool aborts one by ending the process. */
public final class Server {
  /** javac recurses as deeply as an expression nests, and generated code nests deeply. */
  private static final long STACK_BYTES = 64L << 20;

  private final Channel channel;
  /** Whether requests come one at a time, and may run the user's code. */
  private final boolean exclusive;

  /** Whether this JVM runs under the observer. The worker then clears its folders, and its tools may keep idle threads. */
  private final boolean observed;

  private Server(Channel channel, String mode) {
    this.channel = channel;
    this.exclusive = !mode.equals("shared");
    this.observed = mode.equals("observed");
  }

  public static void main(String[] args) throws ReflectiveOperationException {
    // The JDK caches jar: URLs by path, and the next request may have another jar there.
    URLConnection.setDefaultUseCaches("jar", false);
    System.setIn(InputStream.nullInputStream());
    new Server(new Channel(), args[0]).serve();
  }

  private void serve() {
    try {
      while (true) {
        Request request = channel.receive();
        new Thread(null, () -> answer(request), "request", STACK_BYTES).start();
      }
    } catch (IOException poolIsGone) {
      // Unlike exit, this waits for no hook that the user's code may have added.
      Runtime.getRuntime().halt(0);
    }
  }

  private void answer(Request request) {
    Log log = new Log(channel, request);
    GlobalState state = null;
    Reply kind = Reply.DONE;
    String result = "1";
    boolean mustRetire = false;
    boolean isObserved = request.has("journals");
    try {
      if (exclusive) state = new GlobalState(log);
      List<String> properties = request.texts("systemProperties");
      for (int i = 0; i < properties.size(); i += 2) System.setProperty(properties.get(i), properties.get(i + 1));
      if (isObserved) Observer.begin(request.text("journals"));
      Tool tool = (Tool) Class.forName(request.className).getDeclaredConstructor().newInstance();
      result = Integer.toString(tool.run(request, log));
    } catch (BadRequestException error) {
      kind = Reply.REFUSED;
      result = request.relativize(error.getMessage());
    } catch (Throwable fault) {
      fault.printStackTrace(log);
      // The fault may have struck while a class that later requests need was being initialised.
      mustRetire = true;
    }
    log.close();
    if (isObserved) Observer.setPaused(true);
    if (state != null && !state.restore(observed)) mustRetire = true;
    if (isObserved && !Observer.end(state == null ? null : state.leftRunning)) mustRetire = true;
    if (mustRetire || request.retiresJvm) channel.send(request, Reply.RETIRE, "");
    channel.send(request, kind, result);
  }
}
