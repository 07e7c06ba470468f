!> The stages of a step side by side, on a chain of elements. At each node and stage the equation is
!>   first V_u + second V_uu + own V + inertia sum_j coupling(j) V(stage j) = load,
!> and that of a shared node is the sum of its elements'. With each coefficient replaced by its mean over the stages, the
!> eigenvectors of the coupling split this into complex systems for one stage each. Those give the corrections.
!> The axes (pairs, 2) hold either the stages, or the real and the imaginary parts of those systems.
module pj_stages_baseline
  use pj_kinds, only: dp
  implicit none
  private
  public :: factor_means, correct_stages, solve_modes, mix, subtract_equations, stage_series

  integer, parameter, public :: pairs = 4, simd_width = 2*pairs
  integer, parameter, public :: most_degree = 16, most_stages = simd_width - 1
  integer, parameter, public :: first = 1, second = 2, own = 3, inertia = 4
  real(dp), parameter :: largest = 1.0e60_dp  !< a correction that grows from element to element stops here, short of overflow

contains

  !> Without pivoting: a poor factor can only make the corrections fail to shrink.
  pure subroutine factor_means(n, s, elements, slope, bend, equations, rates, a)
    integer, intent(in), value :: n, s, elements  !< n is even
    real(dp), intent(in) :: slope(0:n, 0:n), bend(0:n, 0:n)
    real(dp), intent(in) :: equations(simd_width, 4, 0:n, elements)  !< first, second, own, inertia; 0 past stage s
    real(dp), intent(in) :: rates(pairs, 2)                           !< the eigenvalues
    real(dp), intent(out) :: a(pairs, 2, 0:n, 0:n, elements)          !< L and U; the diagonal holds the pivots' reciprocals
    real(dp) :: mean(4, 0:most_degree)
    integer :: e, i, l

    do e = 1, elements
      call average(4*(n + 1), s, equations(:, :, :, e), mean)
      do i = 0, n
        call spread_row(n + 1, mean(first, i), slope(:, i), mean(second, i), bend(:, i), a(:, :, :, i, e))
        !$omp simd
        do l = 1, pairs
          a(l, 1, i, i, e) = (a(l, 1, i, i, e) + mean(own, i)) + mean(inertia, i)*rates(l, 1)
          a(l, 2, i, i, e) = mean(inertia, i)*rates(l, 2)
        end do
      end do
      if (e > 1) a(:, :, 0, 0, e) = a(:, :, 0, 0, e) + a(:, :, n, n, max(e - 1, 1))
      call factor(n, a(:, :, :, :, e))
    end do
    call invert(a(:, :, n, n, elements))
  end subroutine factor_means

  pure subroutine average(length, s, q, mean)
    integer, intent(in) :: length, s
    real(dp), intent(in) :: q(simd_width, length)
    real(dp), intent(out) :: mean(length)

    mean = (((q(1, :) + q(2, :)) + (q(3, :) + q(4, :))) + ((q(5, :) + q(6, :)) + (q(7, :) + q(8, :))))*(1.0_dp/s)
  end subroutine average

  !> The same real row in every system.
  pure subroutine spread_row(length, by_slope, slope, by_bend, bend, row)
    integer, intent(in) :: length
    real(dp), intent(in) :: by_slope, slope(length), by_bend, bend(length)
    real(dp), intent(out) :: row(simd_width, length)
    real(dp), parameter :: real_part(simd_width) = [1, 1, 1, 1, 0, 0, 0, 0]
    real(dp) :: entry
    integer :: j, l

    do j = 1, length
      entry = by_slope*slope(j) + by_bend*bend(j)
      !$omp simd
      do l = 1, simd_width
        row(l, j) = entry*real_part(l)
      end do
    end do
  end subroutine spread_row

  !> All but the last node, and two pivots at a time, which halves the traffic.
  pure subroutine factor(n, a)
    integer, intent(in) :: n
    real(dp), intent(inout) :: a(pairs, 2, 0:n, 0:n)
    integer :: k, i

    do k = 0, n - 2, 2
      call invert(a(:, :, k, k))
      call multiply(a(:, :, k, k), a(:, :, k, k + 1))
      call subtract_one(n - k, a(1, 1, k, k + 1), a(1, 1, k + 1, k), a(1, 1, k + 1, k + 1))
      call invert(a(:, :, k + 1, k + 1))
      do i = k + 2, n
        call multiply(a(:, :, k, k), a(:, :, k, i))
        call subtract_one(1, a(1, 1, k, i), a(1, 1, k + 1, k), a(1, 1, k + 1, i))
        call multiply(a(:, :, k + 1, k + 1), a(:, :, k + 1, i))
      end do
      do i = k + 2, n
        call subtract_two(n - k - 1, a(1, 1, k, i), a(1, 1, k + 2, k), a(1, 1, k + 2, k + 1), a(1, 1, k + 2, i))
      end do
    end do
  end subroutine factor

  pure subroutine invert(z)
    real(dp), intent(inout) :: z(pairs, 2)
    real(dp) :: scale
    integer :: l

    !$omp simd
    do l = 1, pairs
      scale = 1/((z(l, 1)**2 + z(l, 2)**2) + 1.0e-200_dp)
      z(l, 1) = z(l, 1)*scale
      z(l, 2) = -z(l, 2)*scale
    end do
  end subroutine invert

  pure subroutine multiply(f, z)
    real(dp), intent(in) :: f(pairs, 2)
    real(dp), intent(inout) :: z(pairs, 2)
    real(dp) :: re
    integer :: l

    !$omp simd
    do l = 1, pairs
      re = f(l, 1)*z(l, 1) - f(l, 2)*z(l, 2)
      z(l, 2) = f(l, 1)*z(l, 2) + f(l, 2)*z(l, 1)
      z(l, 1) = re
    end do
  end subroutine multiply

  pure subroutine subtract_one(length, f, pivot, row)
    integer, intent(in) :: length
    real(dp), intent(in) :: f(pairs, 2), pivot(pairs, 2, length)
    real(dp), intent(inout) :: row(pairs, 2, length)
    integer :: j, l

    do j = 1, length
      !$omp simd
      do l = 1, pairs
        row(l, 1, j) = row(l, 1, j) - (f(l, 1)*pivot(l, 1, j) - f(l, 2)*pivot(l, 2, j))
        row(l, 2, j) = row(l, 2, j) - (f(l, 1)*pivot(l, 2, j) + f(l, 2)*pivot(l, 1, j))
      end do
    end do
  end subroutine subtract_one

  pure subroutine subtract_two(length, f, one, other, row)
    integer, intent(in) :: length
    real(dp), intent(in) :: f(pairs, 4), one(pairs, 2, length), other(pairs, 2, length)
    real(dp), intent(inout) :: row(pairs, 2, length)
    integer :: j, l

    do j = 1, length
      !$omp simd
      do l = 1, pairs
        row(l, 1, j) = row(l, 1, j) - ((f(l, 1)*one(l, 1, j) - f(l, 2)*one(l, 2, j)) &
                                       + (f(l, 3)*other(l, 1, j) - f(l, 4)*other(l, 2, j)))
        row(l, 2, j) = row(l, 2, j) - ((f(l, 1)*one(l, 2, j) + f(l, 2)*one(l, 1, j)) &
                                       + (f(l, 3)*other(l, 2, j) + f(l, 4)*other(l, 1, j)))
      end do
    end do
  end subroutine subtract_two

  !> Solve the factored systems for these loads, and add the correction to the total.
  pure subroutine correct_stages(n, elements, a, to_modes, from_modes, loads, correction, total, sizes, x)
    integer, intent(in), value :: n, elements
    real(dp), intent(in) :: a(pairs, 2, 0:n, 0:n, elements)
    real(dp), dimension(simd_width, simd_width), intent(in) :: to_modes, from_modes
    real(dp), intent(in) :: loads(simd_width, 0:n, elements)
    real(dp), intent(out) :: correction(simd_width, 0:n, elements)
    real(dp), intent(inout) :: total(simd_width, 0:n, elements)
    real(dp), intent(out) :: sizes(elements)  !< of the correction
    real(dp), intent(out) :: x(simd_width, 0:n, elements)  !< scratch
    integer :: e

    call mix((n + 1)*elements, to_modes, loads, x)
    call solve_modes(n, elements, a, x)
    do e = 1, elements
      call mix(n + 1, from_modes, x(:, :, e), correction(:, :, e))
      call add_up(n + 1, correction(:, :, e), total(:, :, e), sizes(e))
    end do
  end subroutine correct_stages

  !> The loads of the complex systems become their solutions.
  pure subroutine solve_modes(n, elements, a, x)
    integer, intent(in), value :: n, elements
    real(dp), intent(in) :: a(pairs, 2, 0:n, 0:n, elements)
    real(dp), intent(inout) :: x(simd_width, 0:n, elements)
    integer :: e, l

    do e = 1, elements
      call substitute_forward(n, a(:, :, :, :, e), x(:, :, e))
      if (e == elements) exit
      !$omp simd
      do l = 1, simd_width
        x(l, 0, e + 1) = x(l, 0, e + 1) + min(max(x(l, n, e), -largest), largest)
      end do
    end do
    call multiply(a(:, :, n, n, elements), x(:, n, elements))
    do e = elements, 1, -1
      !$omp simd
      do l = 1, simd_width
        x(l, n, e) = min(max(x(l, merge(n, 0, e == elements), min(e + 1, elements)), -largest), largest)
      end do
      call substitute_backward(n, a(:, :, :, :, e), x(:, :, e))
    end do
  end subroutine solve_modes

  pure subroutine add_up(nodes, x, total, mean)
    integer, intent(in) :: nodes
    real(dp), intent(in) :: x(pairs, 2, nodes)
    real(dp), intent(inout) :: total(pairs, 2, nodes)
    real(dp), intent(out) :: mean  !< of |x| over the nodes, at the stage where that is largest
    real(dp) :: sums(pairs, 2)
    integer :: i, l

    sums = 0
    do i = 1, nodes
      !$omp simd
      do l = 1, pairs
        total(l, :, i) = total(l, :, i) + x(l, :, i)
        sums(l, :) = sums(l, :) + abs(x(l, :, i))
      end do
    end do
    mean = max(sums(1, 1), sums(2, 1), sums(3, 1), sums(4, 1), sums(1, 2), sums(2, 2), sums(3, 2))/nodes
  end subroutine add_up

  !> y = m x at each node.
  pure subroutine mix(nodes, m, x, y)
    integer, intent(in) :: nodes
    real(dp), intent(in) :: m(pairs, 2, simd_width), x(simd_width, nodes)
    real(dp), intent(out) :: y(pairs, 2, nodes)
    integer :: i, l

    do i = 1, nodes
      !$omp simd
      do l = 1, pairs
        y(l, 1, i) = ((m(l, 1, 1)*x(1, i) + m(l, 1, 2)*x(2, i)) + (m(l, 1, 3)*x(3, i) + m(l, 1, 4)*x(4, i))) &
                     + ((m(l, 1, 5)*x(5, i) + m(l, 1, 6)*x(6, i)) + m(l, 1, 7)*x(7, i))
        y(l, 2, i) = ((m(l, 2, 1)*x(1, i) + m(l, 2, 2)*x(2, i)) + (m(l, 2, 3)*x(3, i) + m(l, 2, 4)*x(4, i))) &
                     + ((m(l, 2, 5)*x(5, i) + m(l, 2, 6)*x(6, i)) + m(l, 2, 7)*x(7, i))
      end do
    end do
  end subroutine mix

  !> Two columns at a time, so that no row waits for another.
  pure subroutine substitute_forward(n, a, x)
    integer, intent(in) :: n
    real(dp), intent(in) :: a(pairs, 2, 0:n, 0:n)
    real(dp), intent(inout) :: x(pairs, 2, 0:n)
    integer :: k

    do k = 0, n - 2, 2
      call subtract_one(1, x(1, 1, k), a(1, 1, k, k + 1), x(1, 1, k + 1))
      call subtract_columns(0, n - k - 2, 1, n, x(1, 1, k), a(1, 1, k, k + 2), x(1, 1, k + 2))
    end do
  end subroutine substitute_forward

  !> From the value at the last node.
  pure subroutine substitute_backward(n, a, x)
    integer, intent(in) :: n
    real(dp), intent(in) :: a(pairs, 2, 0:n, 0:n)
    real(dp), intent(inout) :: x(pairs, 2, 0:n)
    integer :: k

    do k = n - 1, 1, -2
      call subtract_one(1, x(1, 1, k + 1), a(1, 1, k + 1, k), x(1, 1, k))
      call multiply(a(:, :, k, k), x(:, :, k))
      call subtract_columns(k - 1, 0, -1, n, x(1, 1, k), a(1, 1, k, 0), x(1, 1, 0))
      call multiply(a(:, :, k - 1, k - 1), x(:, :, k - 1))
    end do
  end subroutine substitute_backward

  pure subroutine subtract_columns(from, to, by, n, f, columns, x)
    integer, intent(in), value :: from, to, by, n
    real(dp), intent(in) :: f(pairs, 4), columns(pairs, 2, 0:n, 0:*)
    real(dp), intent(inout) :: x(pairs, 2, 0:max(from, to))
    integer :: i, l

    do i = from, to, by
      !$omp simd
      do l = 1, pairs
        x(l, 1, i) = x(l, 1, i) - ((f(l, 1)*columns(l, 1, 0, i) - f(l, 2)*columns(l, 2, 0, i)) &
                                   + (f(l, 3)*columns(l, 1, 1, i) - f(l, 4)*columns(l, 2, 1, i)))
        x(l, 2, i) = x(l, 2, i) - ((f(l, 1)*columns(l, 2, 0, i) + f(l, 2)*columns(l, 1, 0, i)) &
                                   + (f(l, 3)*columns(l, 2, 1, i) + f(l, 4)*columns(l, 1, 1, i)))
      end do
    end do
  end subroutine subtract_columns

  !> Take the left side of the true equations for V = x from the loads.
  pure subroutine subtract_equations(n, elements, folded, coupling, equations, x, loads)
    integer, intent(in), value :: n, elements
    !> The parts of the slope and of the bend that act on x(j) + x(n - j) and on x(j) - x(n - j). The nodes are symmetric,
    !> so these serve two rows at once.
    real(dp), intent(in) :: folded(4, 0:n/2, 0:n/2)
    real(dp), intent(in) :: coupling(simd_width, simd_width), equations(pairs, 2, 4, 0:n, elements), x(pairs, 2, 0:n, elements)
    real(dp), intent(inout) :: loads(pairs, 2, 0:n, elements)
    real(dp) :: halves(pairs, 2, 2, 0:most_degree/2), sums(pairs, 2, 4), rate(pairs, 2, 0:most_degree)
    integer :: e, i, j

    do e = 1, elements
      call mix(n + 1, coupling, x(:, :, :, e), rate)
      ! Derivatives act on differences, so that a constant has none even after rounding. In a thin element that rounding
      ! would pass for an error in t, and keep the steps short.
      do j = 0, n/2
        call fold(x(:, :, j, e), x(:, :, n - j, e), halves(:, :, :, j))
        halves(:, :, 1, j) = halves(:, :, 1, j) - 2*x(:, :, n/2, e)
      end do
      do i = 0, n/2
        call fold_sums(n/2 + 1, folded(:, :, i), halves, sums)
        call subtract_node(1.0_dp, sums, equations(:, :, :, i, e), x(:, :, i, e), rate(:, :, i), loads(:, :, i, e))
        j = n - i
        if (j > i) call subtract_node(-1.0_dp, sums, equations(:, :, :, j, e), x(:, :, j, e), rate(:, :, j), loads(:, :, j, e))
      end do
    end do
  end subroutine subtract_equations

  pure subroutine fold(left, right, halves)
    real(dp), intent(in) :: left(simd_width), right(simd_width)
    real(dp), intent(out) :: halves(simd_width, 2)
    integer :: l

    !$omp simd
    do l = 1, simd_width
      halves(l, 1) = left(l) + right(l)
      halves(l, 2) = left(l) - right(l)
    end do
  end subroutine fold

  !> Whole terms at a time, since a sum over a loop would not stay in a register.
  pure subroutine fold_sums(length, f, halves, sums)
    integer, intent(in) :: length  !< odd, and at least 5
    real(dp), intent(in) :: f(4, length), halves(simd_width, 2, length)
    real(dp), intent(out) :: sums(simd_width, 4)
    integer :: j, k, l, p

    do k = 1, 4
      p = 2 - mod(k, 2)
      !$omp simd
      do l = 1, simd_width
        sums(l, k) = ((f(k, 1)*halves(l, p, 1) + f(k, 2)*halves(l, p, 2)) + (f(k, 3)*halves(l, p, 3) + f(k, 4)*halves(l, p, 4))) &
                     + f(k, 5)*halves(l, p, 5)
      end do
    end do
    do j = 6, length, 2
      do k = 1, 4
        p = 2 - mod(k, 2)
        !$omp simd
        do l = 1, simd_width
          sums(l, k) = sums(l, k) + (f(k, j)*halves(l, p, j) + f(k, j + 1)*halves(l, p, j + 1))
        end do
      end do
    end do
  end subroutine fold_sums

  pure subroutine subtract_node(side, sums, equation, x, rate, load)
    real(dp), intent(in) :: side  !< 1 in the left half of the element, and -1 in the right
    real(dp), intent(in) :: sums(simd_width, 4), equation(simd_width, 4), x(simd_width), rate(simd_width)
    real(dp), intent(inout) :: load(simd_width)
    integer :: l

    !$omp simd
    do l = 1, simd_width
      load(l) = load(l) - ((equation(l, 1)*(sums(l, 2) + side*sums(l, 1)) + equation(l, 2)*(sums(l, 3) + side*sums(l, 4))) &
                           + (equation(l, 3)*x(l) + equation(l, 4)*rate(l)))
    end do
  end subroutine subtract_node

  !> Chebyshev coefficients on one element.
  pure subroutine stage_series(n, folded, over_time, x, in_space, in_both)
    integer, intent(in), value :: n
    real(dp), intent(in) :: folded(4, 0:n/2, 0:n/4)  !< as for subtract_equations, but each gives four coefficients in turn
    real(dp), intent(in) :: over_time(simd_width, simd_width), x(simd_width, 0:n)
    real(dp), intent(out) :: in_space(simd_width, 0:n + 3)  !< of each stage
    real(dp), intent(out) :: in_both(simd_width, 0:n)       !< of the stages
    real(dp) :: halves(simd_width, 2, 0:most_degree/2)
    integer :: j

    do j = 0, n/2
      call fold(x(:, j), x(:, n - j), halves(:, :, j))
    end do
    do j = 0, n/4
      call fold_sums(n/2 + 1, folded(:, :, j), halves, in_space(:, 4*j:4*j + 3))
    end do
    call mix(n + 1, over_time, in_space, in_both)
  end subroutine stage_series
end module pj_stages_baseline
