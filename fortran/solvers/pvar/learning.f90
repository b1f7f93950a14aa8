!> What PVAR learns from a step: the next aggregate, and the next H.
module nsb_pvar_learning
  use nsb_frame, only: frame
  use nsb_numbers, only: clamp, wp
  use nsb_packed, only: packed_size, symmetric_product, symmetric_products
  use nsb_pvar_direction, only: hold_limits_reached
  use nsb_pvar_first_step, only: no_hint
  use nsb_pvar_records, only: store_record
  use nsb_pvar_space, only: dimension_of, to_reduced
  use nsb_pvar_state, only: pvar_machine
  use nsb_pvar_updates, only: edge_weights, triangle_problem, triangle_weights, update_bfgs, &
                              update_sr1
  use nsb_vectors, only: add_multiple, copy, dot, norm, subtract
  implicit none(type, external)
  private
  public :: learn_from_step

contains

  subroutine learn_from_step(self, io, alpha)
    type(pvar_machine), intent(inout) :: self
    type(frame), intent(inout) :: io
    real(wp), intent(in) :: alpha  !! the trial's locality measure
    integer :: m
    logical :: changed

    m = dimension_of(self%space)
    associate (state => self%state, convex => io%plan%options%convex)
      call store_record(self%records, io%point, io%run%f_answer, io%g_answer, state%descended)
      if (state%hint < no_hint) then
        state%scale = (2*state%scale + clamp(state%hint, merge(1.0_wp, 0.1_wp, convex), 100.0_wp))/3
      end if
      self%s(:m) = state%increment*self%free_d(:m)
      call subtract(io%g_answer, self%g, self%scratch(:, 1))
      call to_reduced(self%space, self%scratch(:, 1), self%u)

      if (state%descended) then
        call learn_from_descent(self, io, m)
        call hold_limits_reached(self, io, changed)
      else
        state%nulls = state%nulls + 1
        state%extrapolations = 0
        call aggregate_trial(self, io, m, alpha)
        call update_metric(self, io, m)
      end if
    end associate
  end subroutine learn_from_step

  subroutine learn_from_descent(self, io, m)
    type(pvar_machine), intent(inout) :: self
    type(frame), intent(inout) :: io
    integer, intent(in) :: m
    logical :: linear

    call copy(io%g_answer, self%g)
    call copy(self%g, self%aggregate)
    associate (state => self%state, convex => io%plan%options%convex, &
               h => self%space%h(:packed_size(m)), size_squared => self%state%aggregate_squared)
      state%locality = 0
      state%nulls = 0
      if (state%scale > 1) state%votes_for_scaling = state%votes_for_scaling + 1
      linear = all(self%u(:m) == 0)
      if (.not. linear) state%extrapolations = 0

      if (state%scale > 10 .and. state%since_scaling > 3 .and. state%votes_for_scaling > 1) then
        h = state%scale*h
        state%scale = sqrt(state%scale)
        state%since_scaling = 0
        state%votes_for_scaling = 0
      else if (linear .and. .not. convex) then
        state%extrapolations = state%extrapolations + 1
      else
        call symmetric_product(h, self%u(:m), self%hu(:m))
        call update_metric(self, io, m)
      end if

      if (.not. convex) return
      state%correction = 1.0e-8_wp/io%run%values
      if (size_squared > 0) then
        state%correction = state%correction*min(size_squared, 1/min(size_squared, 1000.0_wp))
      end if
    end associate
  end subroutine learn_from_descent

  !> The new aggregate is the best mixture of the centre's subgradient, the trial's and the old
  !> aggregate. H u comes as a by-product.
  subroutine aggregate_trial(self, io, m, alpha)
    type(pvar_machine), intent(inout) :: self
    type(frame), intent(in) :: io
    integer, intent(in) :: m
    real(wp), intent(in) :: alpha
    type(triangle_problem) :: q
    real(wp) :: l(2)

    associate (state => self%state, d => self%free_d(:m), hu => self%hu(:m), &
               e1 => self%scratch(:m, 1), e2 => self%scratch(:m, 2), he1 => self%scratch(:m, 3))
      call subtract(self%g, self%aggregate, self%scratch(:, 4))
      call to_reduced(self%space, self%scratch(:, 4), e1)
      call subtract(io%g_answer, self%aggregate, self%scratch(:, 4))
      call to_reduced(self%space, self%scratch(:, 4), e2)
      if (state%nulls > 1) then
        call symmetric_products(self%space%h, e1, he1, e2, hu)
      else
        he1 = 0
        call symmetric_product(self%space%h, e2, hu)
      end if
      q = triangle_problem(a11=dot(e1, he1), a12=dot(e1, hu), a22=dot(e2, hu), &
                           r1=state%locality + dot(d, e1), r2=state%locality - alpha + dot(d, e2))
      call add_multiple(-1.0_wp, he1, hu)

      if (state%nulls == 1) then
        l = edge_weights(q, q%r2 >= 0)
      else
        l = triangle_weights(q, alpha <= state%locality)
      end if
      state%locality = l(2)*alpha + (1 - sum(l))*state%locality
    end associate
    self%aggregate = (1 - sum(l))*self%aggregate
    call add_multiple(l(1), self%g, self%aggregate)
    call add_multiple(l(2), io%g_answer, self%aggregate)
    call to_reduced(self%space, self%aggregate, self%free_aggregate)
  end subroutine aggregate_trial

  !> BFGS after a descent step and rank one after a null step, if the curvature along s is clear.
  subroutine update_metric(self, io, m)
    type(pvar_machine), intent(inout) :: self
    type(frame), intent(in) :: io
    integer, intent(in) :: m
    real(wp) :: least

    associate (state => self%state, convex => io%plan%options%convex, h => self%space%h, &
               s => self%s(:m), u => self%u(:m), hu => self%hu(:m))
      least = state%t*merge(1.0e-5_wp*state%d_norm**2, state%correction, convex)
      if (.not. dot(s, u) > max(least, 1.0e-6_wp*norm(s)*norm(u))) then
        if (convex) state%updated = .false.
      else if (state%descended) then
        call update_bfgs(h, s, u, hu, is_first=io%run%iterations == 1)
        state%updated = .true.
      else
        call update_sr1(h, s, u, hu, self%free_aggregate(:m), &
                        merge(state%correction, 0.0_wp, state%corrected), state%updated)
      end if
    end associate
  end subroutine update_metric

end module nsb_pvar_learning
