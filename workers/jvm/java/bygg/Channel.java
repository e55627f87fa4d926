package bygg;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedInputStream;
import java.io.DataInputStream;
import java.io.FileDescriptor;
import java.io.FileInputStream;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.lang.reflect.Field;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;

/** The JVM's end of the protocol that workers/jvm/protocol.ts describes. */
final class Channel {
  /** The order is the numbering on the wire. */
  enum Reply {
    LOG,
    DONE,
    REFUSED,
    RETIRE,
    QUESTION
  }

  private static final int REPLY_DESCRIPTOR = 3;
  private static final int HEADER_BYTES = 12;

  private final DataInputStream in =
      new DataInputStream(new BufferedInputStream(new FileInputStream(FileDescriptor.in)));
  private final OutputStream out;
  private final BlockingQueue<String> answers = new LinkedBlockingQueue<>();

  Channel() throws ReflectiveOperationException {
    FileDescriptor descriptor = new FileDescriptor();
    Field number = FileDescriptor.class.getDeclaredField("fd");
    number.setAccessible(true);
    number.setInt(descriptor, REPLY_DESCRIPTOR);
    out = new FileOutputStream(descriptor);
  }

  /** Throws EOFException once the pool is gone. */
  Request receive() throws IOException {
    Request request = read();
    for (; request.className.isEmpty(); request = read()) answers.add(request.text("answer"));
    return request;
  }

  /** Waits for the pool's answer. Questions go one at a time, so that each gets its own. */
  String ask(Request request, String question) {
    synchronized (answers) {
      send(request, Reply.QUESTION, question);
      boolean interrupted = false;
      try {
        while (true) {
          try {
            return answers.take();
          } catch (InterruptedException answerIsStillDue) {
            interrupted = true;
          }
        }
      } finally {
        if (interrupted) Thread.currentThread().interrupt();
      }
    }
  }

  private Request read() throws IOException {
    int id = in.readInt();
    String className = readText();
    Map<String, List<String>> arguments = new HashMap<>();
    for (int names = in.readInt(); names > 0; names--) {
      List<String> values = new ArrayList<>();
      arguments.put(readText(), values);
      for (int count = in.readInt(); count > 0; count--) values.add(readText());
    }
    return new Request(this, id, className, arguments);
  }

  synchronized void send(Request request, Reply kind, String text) {
    byte[] body = text.getBytes(UTF_8);
    ByteBuffer frame = ByteBuffer.allocate(HEADER_BYTES + body.length);
    frame.putInt(request.id).putInt(kind.ordinal()).putInt(body.length).put(body);
    try {
      out.write(frame.array());
    } catch (IOException poolIsGone) {
      Runtime.getRuntime().halt(1);
    }
  }

  private String readText() throws IOException {
    byte[] bytes = new byte[in.readInt()];
    in.readFully(bytes);
    return new String(bytes, UTF_8);
  }
}
